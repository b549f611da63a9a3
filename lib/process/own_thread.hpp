// The threads that the library starts when an option asks for one.
#pragma once

namespace pagefam::process::own_thread {

enum class Job { kSignals, kWatch, kProfiles };

// Calls `serve` again and again on a new thread, which has all signals blocked. That must return
// about once a second, since the thread has to end when the program's own threads have. On failure
// it logs a message and gives false.
bool start(Job job, void (*serve)()) noexcept;

}  // namespace pagefam::process::own_thread
