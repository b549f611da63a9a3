#pragma once

#include <vector>

#include "stats/snapshot.hpp"

namespace pagefam::stats {

// Occupancy visits every block, so it is left out unless wanted.
enum class Detail : bool { kCounts, kOccupancy };

// Every family and fixed heap, largest first.
std::vector<FamilyUsage> usage_by_family(Detail detail);

}  // namespace pagefam::stats
