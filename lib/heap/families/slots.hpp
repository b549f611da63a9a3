// The tables that lead from a size to a thread's cache.
#pragma once

#include <array>

#include "heap/runs/size_class.hpp"

namespace pagefam::heap {

// An entry is 0 while its size is cold, or the family may not use runs. Entries are written under
// the family's lock. A reader needs no order, since it finds only its own thread's cache.
struct Slots {
  static constexpr std::size_t step_of(std::size_t bytes) noexcept {
    return (bytes + PF_SMALL_STEP - 1) / PF_SMALL_STEP;
  }

  std::array<std::uint32_t, PF_SMALL_BYTES / PF_SMALL_STEP + 1>
      by_step{};                                             // These hold small arrays.
  std::array<std::uint32_t, size_class::kCount> by_class{};  // These hold objects and large arrays.
};

// Every entry is 0, so a site that points here always takes the slow path.
inline constinit Slots no_slots;

// The plain untyped families each serve a range of sizes, so together they fill one table.
inline constinit Slots malloc_slots;

}  // namespace pagefam::heap
