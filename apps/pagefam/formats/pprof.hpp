// Heap profiles in pprof's format.
#pragma once

#include "stats/snapshot.hpp"

namespace pagefam::command {

// A block's type is the innermost frame.
std::string format_pprof(const stats::Snapshot& snapshot);

}  // namespace pagefam::command
