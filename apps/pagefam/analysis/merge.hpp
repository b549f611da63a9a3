// Puts the reports of several processes, or of several moments, together.
#pragma once

#include "stats/snapshot.hpp"

namespace pagefam::command {

using History = std::vector<stats::Snapshot>;  // The snapshots of one process, oldest first.

std::vector<History> sort_by_process(const std::vector<stats::Snapshot>& snapshots);
std::vector<stats::Snapshot> latest_of(const std::vector<History>& processes);

// Adds the processes up. One that is alone stays as it is.
stats::Snapshot merge(const std::vector<stats::Snapshot>& processes);

}  // namespace pagefam::command
