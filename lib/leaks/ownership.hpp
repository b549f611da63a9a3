#pragma once

#include "leaks/graph.hpp"

namespace pagefam::leaks {

struct Ownership {
  enum Role { kCause, kCycle, kHeld, kRoles };

  struct Entry {
    Amount amount;
    std::array<stats::HiddenAddress, stats::kSamples> samples;  // The first blocks that were met.
  };

  static std::uint64_t entry_of(std::uint32_t group, Role role) noexcept {
    return std::uint64_t{group} * kRoles + role;
  }

  ScratchVector<Entry> entries;
  ScratchMap<Amount> holdings;  // By entries: the cause's above the holder's, then the held one.
};

// Sorts the graph's suspects into causes and the blocks that they hold, in linear time.
Ownership find_ownership(Graph& graph);

}  // namespace pagefam::leaks
