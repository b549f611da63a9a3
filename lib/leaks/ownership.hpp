// Works out who holds whom among leaked blocks, so that a report can name the causes.
#pragma once

#include "leaks/graph.hpp"

namespace pagefam::leaks {

struct Ownership {
  enum Role { kCause, kCycle, kHeld, kRoles };

  struct Entry {
    Amount amount;
    stats::Series sizes;
    std::array<stats::HiddenAddress, stats::kSamples> samples;  // The first blocks that were met.
  };

  struct Holding {
    Amount amount;
    stats::Pointers pointers;
  };

  static std::uint64_t entry_of(std::uint32_t group, Role role) noexcept {
    return std::uint64_t{group} * kRoles + role;
  }

  ScratchVector<Entry> entries;
  // A key's first half has the cause's entry in its high 32 bits and the holder's in its low ones.
  // The second half is the entry that is held.
  ScratchMap<Holding> holdings;
};

// Sorts the graph's suspects into causes and the blocks that they hold, in linear time.
Ownership find_ownership(Graph& graph);

}  // namespace pagefam::leaks
