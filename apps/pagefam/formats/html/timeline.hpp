// Draws how one process's memory has changed over its snapshots.
#pragma once

#include <ostream>

#include "analysis/merge.hpp"

namespace pagefam::command {

// It writes nothing for a single snapshot.
void write_timeline(std::ostream& page, const History& history);

}  // namespace pagefam::command
