// Acts on the signals that the options name: PAGEFAM_SIGNAL asks for a snapshot, and with
// PAGEFAM_CHECK_ON_SIGNAL, SIGTERM and SIGINT get the last check before they end the process. The
// handlers only wake a thread of ours, so they may interrupt anything.
#pragma once

namespace pagefam::process::signals {

void listen() noexcept;
void after_fork_in_child() noexcept;

}  // namespace pagefam::process::signals
