// The options that the heap itself acts on.
#pragma once

#include <atomic>

#include <pagefam/pagefam.h>
#include <string_view>

#include "base/bytes.hpp"

namespace pagefam::heap {

inline constexpr std::size_t kMaxStackDepth = 64;
// Checks record this many frames unless told otherwise. It gets past two or three layers of
// wrappers and a container. cmake/PagefamTesting.cmake has the number too.
inline constexpr std::size_t kUsualStackDepth = 12;

// The stacks of a guarded block have at least this many frames.
inline constexpr std::size_t kGuardStackDepth = 16;

struct GuardSettings {
  bool are_on() const noexcept { return covers_all || covers_samples || !families.empty(); }

  bool covers_all = false;
  bool covers_samples = false;
  std::string_view families{};  // guards/names.hpp describes this list.
  bool are_at_start = false;    // A block starts right after a guard, and does not end at one.
  std::size_t budget_bytes = 0;
  std::size_t most_mappings = 0;
};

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

  GuardSettings guards{};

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
