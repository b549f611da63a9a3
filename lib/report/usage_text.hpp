// The tables of memory use, by family and by call site.
#pragma once

#include "report/table.hpp"
#include "stats/snapshot.hpp"

namespace pagefam::report {

Row usage_headings();
Row usage_row(const stats::FamilyUsage& family);

// Gives a row for each family, and totals.
std::string format_usage(const std::vector<stats::FamilyUsage>& families);

// Gives a row for each family and call site.
std::string format_sites(const std::vector<stats::Site>& sites);

// Joins the rows of malloc's size classes, which say little unless they are asked for.
std::vector<stats::FamilyUsage> with_untyped_as_one(std::vector<stats::FamilyUsage> families);

// Gives the table by type, or nothing if the families are all typed, and so say the same.
std::string format_types(const stats::Snapshot& snapshot);

}  // namespace pagefam::report
