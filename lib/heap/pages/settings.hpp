#pragma once

#include <pagefam/pagefam.h>

#include "os/memory.hpp"

namespace pagefam::heap {

inline constexpr std::size_t kMaxStackDepth = 64;

// Written once, before the first family exists.
struct Settings {
  // Enough that a working set of some hundred thousand objects comes and goes with no system call.
  std::size_t reserve_bytes = 16 * kMiB;
  std::size_t stack_depth = 0;
  pf_placement placement = PF_LARGEST_FIRST;  // This one is for untyped families.
  bool full_checks = false;                   // Red zones, poison and a quarantine.
  bool sanitizer = false;                     // AddressSanitizer or Valgrind watches every access.

  // Both need room around each object, which only blocks have.
  bool red_zones() const noexcept { return full_checks || sanitizer; }
};

inline constinit Settings settings;

}  // namespace pagefam::heap
