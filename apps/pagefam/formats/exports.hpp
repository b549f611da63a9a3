// Reports in the formats of other tools.
#pragma once

#include <map>

#include "stats/snapshot.hpp"

namespace pagefam::command {

// Gives a heap profile for pprof, in which a block's type is the innermost frame.
std::string format_pprof(const stats::Snapshot& snapshot);

// Gives usage by family in Prometheus' text format.
std::string format_prometheus(const std::vector<stats::Snapshot>& processes);
// The keys are process ids.
std::string format_prometheus_up(const std::map<int, bool>& answered);

}  // namespace pagefam::command
