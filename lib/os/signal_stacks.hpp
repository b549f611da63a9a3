// A scan holds each thread in a signal handler, which runs on the thread's signal stack if it has
// one. Some servers give all their threads the same signal stack, since they use it only to report
// a crash. Threads that were held there would overwrite each other's registers.
#pragma once

#include <csignal>

namespace pagefam::os {

// Gives the start of the calling thread's signal stack, or null.
const void* own_signal_stack() noexcept;

// The preload library calls this for sigaltstack, which `change` is.
int change_signal_stack(const stack_t* stack, stack_t* before,
                        int (*change)(const stack_t*, stack_t*)) noexcept;
// In a forked child, this forgets the other threads, and notes the new id of the one that is left.
void note_signal_stack_after_fork() noexcept;

// While one exists, other threads wait to take a signal stack. Only one may exist at a time.
class StillSignalStacks {
 public:
  StillSignalStacks() noexcept;
  StillSignalStacks(const StillSignalStacks&) = delete;
  StillSignalStacks& operator=(const StillSignalStacks&) = delete;
  ~StillSignalStacks();

  // Two running threads are known to have the same one.
  const bool are_shared;
};

}  // namespace pagefam::os
