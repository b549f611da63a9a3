#pragma once

#include <string>
#include <vector>

#include "stats/snapshot.hpp"

namespace pagefam::report {

// A row for each family, and totals.
std::string format_usage(const std::vector<stats::FamilyUsage>& families);

// A row for each family and call site.
std::string format_sites(const std::vector<stats::Site>& sites);

}  // namespace pagefam::report
