// Acts on the signals that the options name. PAGEFAM_SIGNAL asks for a snapshot. With
// PAGEFAM_CHECK_ON_SIGNAL, SIGTERM and SIGINT get the last check before they end the process. With
// PAGEFAM_PROFILE_DIR, a crash gets a profile. The handlers only wake a thread of ours, so they may
// interrupt anything.
#pragma once
#include <csignal>

namespace pagefam::process::signals {

void listen() noexcept;
void after_fork_in_child(bool may_allocate) noexcept;

// The preload library calls these, so that our handlers stay in place and the program never sees
// them. The second replaces an action of ours with the one that the program has set.
void after_change_of(int number) noexcept;
void hide_ours(struct sigaction& action) noexcept;

// Has a profile written if the program is ending inside its own handler of a fatal signal.
void note_exit() noexcept;

}  // namespace pagefam::process::signals
