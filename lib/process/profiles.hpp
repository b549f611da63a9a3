// With PAGEFAM_PROFILE_DIR, a thread of ours writes profiles to files, so that something is left
// when the process dies.
#pragma once

namespace pagefam::process::profiles {

void start() noexcept;
void after_fork_in_child(bool may_allocate) noexcept;

bool are_on() noexcept;

// Has the thread write a profile, and waits a few seconds at most for it. A signal handler may call
// this. It does nothing if the caller was inside the heap.
void write_before_death() noexcept;

}  // namespace pagefam::process::profiles
