// A scan holds each thread in a signal handler, which runs on the thread's signal stack if it has
// one. Some servers give all their threads the same signal stack, since they use it only to report
// a crash. Threads that were held there would overwrite each other's registers.
#pragma once

namespace pagefam::os {

// Gives the start of the calling thread's signal stack, or null.
const void* own_signal_stack() noexcept;

// The preload library calls this when a thread has changed its signal stack.
void note_signal_stack() noexcept;
// In a forked child, this forgets the other threads, and notes the new id of the one that is left.
void note_signal_stack_after_fork() noexcept;

// Tells whether two running threads are known to have the same one.
bool are_signal_stacks_shared() noexcept;

}  // namespace pagefam::os
