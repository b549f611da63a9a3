// The flame graph of the HTML page. It writes nothing if nothing is live.
#pragma once

#include <ostream>

#include "stats/snapshot.hpp"

namespace pagefam::command {

void write_flame_graph(std::ostream& page, const stats::Snapshot& snapshot);

}  // namespace pagefam::command
