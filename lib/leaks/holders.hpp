// Finds out which root keeps each block alive, and by which path. The search is breadth first, so
// that is a shortest path, and it starts from the globals, since they have names.
#pragma once

#include "leaks/graph.hpp"
#include "leaks/roots.hpp"

namespace pagefam::leaks {

// What a search needs to be told, because learning it allocates.
struct HolderQuery {
  std::vector<Range> globals;  // They are in order of address, and do not overlap.
  // Groups that will get one name have one number, so that a list of them is one step of a path.
  struct Kind {
    std::uint32_t number;
    bool is_proven;  // The origin tells the type, so a vtable at the start is only a member's.
  };
  std::map<std::pair<const char*, heap::OriginId>, Kind> kinds;
};

// The paths are a tree, in which a step comes after its parent.
struct Step {
  // These are the first steps, which stand for roots. The globals follow, in their order.
  enum : std::uint32_t { kStacks, kOtherMemory, kNothing, kFirstGlobal };

  std::uint32_t parent = 0;
  std::uint32_t kind = 0;
  std::uint32_t depth = 0;  // It is 0 for a root.
  std::uint32_t group = 0;  // If most bytes are of one group, it is this one.
  std::size_t lead = 0;     // The group is ahead of the others by this many bytes.
  Amount amount{};
};

// Where being reached is all that a suspect needs, this search saves the verdict one of its own. If
// `cleared` is not empty, it marks the suspects that it reaches, and counts them there by group.
ScratchVector<Step> find_holders(Graph& graph, Roots& roots, const HolderQuery& query,
                                 std::span<Amount> cleared);

}  // namespace pagefam::leaks
