// Gives the blocks of a report their types, and its pointers their fields, from debug data.
#pragma once

#include "analysis/holder_tree.hpp"
#include "analysis/types/catalog.hpp"

namespace pagefam::command {

// Fills in the data types of the sites and the leaks, and the fields of the leaks' holdings. Gives
// the names for the report's graph. The report must have its lines.
GraphNames name_types(Catalog& catalog, stats::Snapshot& snapshot);

}  // namespace pagefam::command
