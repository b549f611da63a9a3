// Writes a JSON report whenever the signal in PAGEFAM_SIGNAL arrives. The handler only wakes a
// thread of ours, so it may interrupt anything.
#pragma once

namespace pagefam::process::snapshot_signal {

void listen() noexcept;
void after_fork_in_child() noexcept;

}  // namespace pagefam::process::snapshot_signal
