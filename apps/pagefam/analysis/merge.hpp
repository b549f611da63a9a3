// Puts the reports of several processes, or of several moments, together.
#pragma once

#include "stats/snapshot.hpp"

namespace pagefam::command {

using History = std::vector<stats::Snapshot>;  // The snapshots of one process, oldest first.

std::vector<History> sort_by_process(const std::vector<stats::Snapshot>& snapshots);
std::vector<stats::Snapshot> latest_of(const std::vector<History>& processes);

enum class Alone : bool { kAsItIs, kAsOneOfMany };  // This says what becomes of a single process.

// Adds the processes up. Each cause, fault and missing check comes once, with the processes that
// had it.
stats::Snapshot merge(const std::vector<stats::Snapshot>& processes, Alone alone = Alone::kAsItIs);

}  // namespace pagefam::command
