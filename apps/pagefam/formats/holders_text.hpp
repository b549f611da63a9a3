// Says who holds a running process's memory, and what has grown there.
#pragma once

#include "stats/snapshot.hpp"

namespace pagefam::command {

std::string short_size(double bytes);  // 61 MB

// Gives "sessions (global) -> 1,200 Session -> 48,000 Message".
std::string describe_path(const stats::HeldMemory& held);
// Gives the functions that allocated most of the blocks, innermost first, or else the place.
std::string describe_allocators(const stats::Location& location);

// Both give the largest few, or nothing if there are none.
std::string format_holders(const stats::Snapshot& snapshot);
std::string format_holder_growth(const stats::Snapshot& before, const stats::Snapshot& after);

}  // namespace pagefam::command
