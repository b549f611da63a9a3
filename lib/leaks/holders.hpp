// Finds out which root keeps each block alive, and by which path. The search is breadth first, so
// that is a shortest path. It starts from the variables, since they have names, and then goes
// through each stack from its outermost frame inwards.
#pragma once

#include <vector>

#include "leaks/paths.hpp"
#include "leaks/roots.hpp"

namespace pagefam::leaks {

// What a search needs to be told, because learning it allocates.
struct HolderQuery {
  std::vector<Range> globals;
  std::vector<Range> thread_locals;   // These are the calling thread's, one for each module.
  std::vector<Range> system_modules;  // Each reaches from a library's start to its last variable.
};

// Where being reached is all that a suspect needs, this search saves the verdict one of its own. If
// `cleared` is not empty, it marks the suspects that it reaches, and counts them there by group.
Paths find_holders(Graph& graph, Roots& roots, const HolderQuery& query, std::span<Amount> cleared);

}  // namespace pagefam::leaks
