// Lays out text tables with aligned columns.
#pragma once

#include <string>
#include <vector>

namespace pagefam::report {

// A row is a name and then figures. The first row is the heading.
using Row = std::vector<std::string>;

// The table fits 100 columns. A name too long for its column gets lines of its own, so nothing is
// cut.
std::string format_table(const std::vector<Row>& rows);

}  // namespace pagefam::report
