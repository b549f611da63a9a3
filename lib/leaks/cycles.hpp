// Chooses the block that stands for each cycle of leaks. The choice does not depend on addresses,
// so it is the same in every run.
#pragma once

#include "leaks/graph.hpp"

namespace pagefam::leaks {

// Call this when every leak that is still kPointedAt lies in or below a cycle. It makes them all
// kTried, and gives blocks that reach them all. Nothing outside its own cycle points to the last of
// these, and the same holds of each earlier one that the later ones do not reach.
ScratchVector<Graph::Node> find_cycle_starts(Graph& graph);

}  // namespace pagefam::leaks
