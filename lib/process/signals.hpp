// Acts on the signals that the options name: PAGEFAM_SIGNAL asks for a snapshot, and with
// PAGEFAM_CHECK_ON_SIGNAL, SIGTERM and SIGINT get the last check before they end the process. The
// handlers only wake a thread of ours, so they may interrupt anything.
#pragma once

namespace pagefam::process::signals {

void listen() noexcept;
void after_fork_in_child(bool may_allocate) noexcept;

// With PAGEFAM_CHECK_ON_SIGNAL, puts our handler in the place of a signal's default action.
void stand_in_for_default(int number) noexcept;
bool is_stand_in(void (*handler)(int)) noexcept;

}  // namespace pagefam::process::signals
