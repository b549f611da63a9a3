// The threads that the library starts when an option asks for one.
#pragma once

#include "base/function_ref.hpp"

namespace pagefam::process::own_thread {

// The thread for signals makes the last check, and so shares the program's descriptors. The others
// have their own, since a program may close or count on any number at any moment.
enum class Job { kSignals, kWatch, kProfiles };

// It must return about once a second, and when a signal interrupts its wait. It gives false while
// it has work under way that keeps the thread from ending.
using Serve = bool (*)() noexcept;

// Calls `serve` again and again on a new thread, which has all signals blocked, until the program's
// own threads have ended. On failure it logs a message and gives false.
bool start(Job job, Serve serve) noexcept;

void after_fork_in_child() noexcept;

// Capabilities and namespaces belong to each thread, and glibc aborts if a change of user then
// works in some threads and not in others. So our threads end before the main thread changes those,
// and new ones start afterwards, which inherit the change.
void without_threads(FunctionRef<> change) noexcept;

}  // namespace pagefam::process::own_thread
