// The two drawings of the HTML page. Each writes nothing if it has nothing to show.
#pragma once

#include <ostream>

#include "analysis/merge.hpp"

namespace pagefam::command {

void write_flame_graph(std::ostream& page, const stats::Snapshot& snapshot);
void write_timeline(std::ostream& page, const History& history);

}  // namespace pagefam::command
