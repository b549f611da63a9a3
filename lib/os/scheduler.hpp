// What the heap needs to know of processors and time. Nothing here changes errno.
#pragma once

#include <cstddef>
#include <cstdint>
#include <ctime>

namespace pagefam::os {

// Gives the number of processors that this process may run on.
std::size_t processor_count() noexcept;

// Reads a clock that takes a few nanoseconds, and moves in steps of a few milliseconds.
inline std::uint64_t coarse_milliseconds() noexcept {
  timespec now{};
  clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
  return static_cast<std::uint64_t>(now.tv_sec * 1000 + now.tv_nsec / 1'000'000);
}

inline std::uint64_t milliseconds_since_1970() noexcept {
  timespec now{};
  clock_gettime(CLOCK_REALTIME, &now);
  return static_cast<std::uint64_t>(now.tv_sec * 1000 + now.tv_nsec / 1'000'000);
}

// Sleeps for less than a second. Unlike glibc's calls, this cannot be cancelled.
void nap(long microseconds) noexcept;

// Tells the kernel that fence_other_threads() may be called. That takes milliseconds once there
// are several threads, so it is done at start.
void prepare_fences() noexcept;

// Makes every other thread run a memory fence, wherever it is. So the fast path needs none of its
// own. Gives false where the kernel or a sandbox does not allow it.
bool fence_other_threads() noexcept;

}  // namespace pagefam::os
