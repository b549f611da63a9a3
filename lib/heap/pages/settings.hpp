// The options that the heap itself acts on.
#pragma once

#include <atomic>

#include <pagefam/pagefam.h>

#include "base/bytes.hpp"

namespace pagefam::heap {

inline constexpr std::size_t kMaxStackDepth = 64;
// Checks record this many frames unless told otherwise. It gets past two or three layers of
// wrappers and a container. cmake/PagefamTesting.cmake has the number too.
inline constexpr std::size_t kUsualStackDepth = 12;

// They are written once, before the first family exists.
struct Settings {
  // This lets some hundred thousand objects come and go with no system call.
  std::size_t reserve_bytes = 16 * kMiB;
  // Unless the user has chosen its size, the reserve grows when memory that went back is missed.
  bool reserve_learns = true;
  bool large_pages = true;
  std::size_t shards = 1;
  pf_placement placement = PF_LARGEST_FIRST;  // This one is for untyped families.
  bool full_checks = false;                   // Blocks get red zones, poison and a quarantine.
  bool sanitizer = false;                     // AddressSanitizer or Valgrind watches every access.
  // The run is a check, so no array may end where the next cell starts.
  bool exact = false;
  bool samples = false;  // A few allocations get a whole stack. origins/sampler.hpp says which.

  // Both modes need room around each object, which only blocks have.
  bool red_zones() const noexcept { return full_checks || sanitizer; }
};

inline constinit Settings settings;

// Each allocation records this many frames. With 0 it records its call site alone, which needs no
// call into the library. An exact run needs that call, and so has at least 1.
// routes::set_stack_depth() changes it.
inline constinit std::atomic<std::size_t> stack_depth{0};
// In an exact run or a test suite, each allocation is cleared of the pointers that an earlier one
// left. That needs the call too.
inline constinit std::atomic<bool> clears_memory{false};
// This is set once frames have been asked for, and so belong in reports.
inline constinit std::atomic<bool> shows_stacks{false};

inline bool may_capture_stacks() noexcept { return stack_depth != 0 || shows_stacks; }

}  // namespace pagefam::heap
