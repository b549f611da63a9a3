// Chooses the allocations that get a whole stack in production mode. Each thread puts a mark in the
// stream of the bytes that it allocates, at random distances. A block with a mark is a sample.
#pragma once

#include "heap/pages/locals.hpp"
#include "heap/pages/settings.hpp"

namespace pagefam::heap::sampler {

// This is the mean distance between marks. A stack that holds 50 MB then has 380 samples, and its
// estimate has a standard error of at most 5%.
inline constexpr std::size_t kInterval = 128 * kKiB;

// A fast path leaves an allocation that is due to the slow path, and counts the others.
inline bool is_due(std::size_t bytes, const Locals& thread = locals()) noexcept {
  return bytes >= thread.until_mark;
}
inline void count(std::size_t bytes, Locals& thread = locals()) noexcept {
  thread.until_mark -= static_cast<std::uint32_t>(bytes);
}

// Tells that picks() would give true. A thread has no mark until it has called that once.
inline bool is_sample(std::size_t bytes) noexcept {
  return settings.samples && is_due(bytes) && locals().until_mark != 0;
}

// Counts an allocation on the slow path, and tells whether it is a sample.
bool picks(std::size_t bytes) noexcept;

// Gives the chance that a block of this size is a sample.
double chance_of(std::size_t bytes) noexcept;

}  // namespace pagefam::heap::sampler
