// Collects the figures of the usage table.
#pragma once

#include "stats/snapshot.hpp"

namespace pagefam::stats {

// Measuring occupancy visits every block, so it is left out unless wanted.
enum class Detail : bool { kCounts, kOccupancy };

// Gives the usage of every family and fixed heap, largest first.
std::vector<FamilyUsage> usage_by_family(Detail detail);

// Makes that table from rows for the families that were counted in another way.
std::vector<FamilyUsage> as_table(std::vector<FamilyUsage> rows);

// Gives the sums over all families. It allocates nothing.
pf_usage total_usage() noexcept;

}  // namespace pagefam::stats
