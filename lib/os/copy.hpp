// A copy of the process that the program does not notice: it runs no fork handler, sends no
// SIGCHLD, and is passed over by wait(). Its parent waits for it with __WALL.
#pragma once

#include <sys/types.h>

#include <cstddef>

namespace pagefam::os {

// The results are those of fork. glibc's locks stay as they were.
pid_t make_unseen_copy() noexcept;

inline constexpr int kCopyCrashed = 255;

// The rest is for the copy. After this it ends with its parent, dumps no core, and is the first to
// be killed when memory runs out. It cannot map more than `data_bytes` in all.
void make_copy_harmless(pid_t parent, std::size_t data_bytes) noexcept;
[[noreturn]] void end_copy(int status) noexcept;

}  // namespace pagefam::os
