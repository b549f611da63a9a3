#pragma once

#include <string>
#include <vector>

#include "report/table.hpp"
#include "stats/snapshot.hpp"

namespace pagefam::report {

Row usage_headings();
Row usage_row(const stats::FamilyUsage& family);

// A row for each family, and totals.
std::string format_usage(const std::vector<stats::FamilyUsage>& families);

// A row for each family and call site.
std::string format_sites(const std::vector<stats::Site>& sites);

}  // namespace pagefam::report
