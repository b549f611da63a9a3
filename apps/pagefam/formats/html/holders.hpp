// The parts of the page that say what has grown, and who holds the memory.
#pragma once

#include <ostream>

#include "analysis/merge.hpp"

namespace pagefam::command {

// Says in a few sentences what grew in a process and who holds that, or who holds the most.
void write_answer(std::ostream& page, const History& history);

// Writes the tree of what grew, if a history shows that, and the tree of all that is live.
void write_holders(std::ostream& page, const std::vector<History>& histories,
                   const stats::Snapshot& merged);

double live_bytes_of(const stats::Snapshot& snapshot);

}  // namespace pagefam::command
