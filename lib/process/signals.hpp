// Acts on the signals that the options name. PAGEFAM_SIGNAL asks for a snapshot. With
// PAGEFAM_CHECK_ON_SIGNAL, SIGTERM and SIGINT get the last check before they end the process. With
// PAGEFAM_PROFILE_DIR, a crash gets a profile. The handlers only wake a thread of ours, so they may
// interrupt anything.
#pragma once

namespace pagefam::process::signals {

void listen() noexcept;
void after_fork_in_child(bool may_allocate) noexcept;

// Puts our handler in the place of a signal's default action, if an option needs that.
void stand_in_for_default(int number) noexcept;
bool is_stand_in(void (*handler)(int)) noexcept;

// Has a profile written if the program is ending inside its own handler of a fatal signal.
void note_exit() noexcept;

}  // namespace pagefam::process::signals
