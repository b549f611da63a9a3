#pragma once

#include <string>
#include <vector>

#include "stats/snapshot.hpp"

namespace pagefam::command {

// A suite for each process, with a failed case for each cause of leaks, or else one that passed.
std::string format_junit(const std::vector<stats::Snapshot>& processes);

}  // namespace pagefam::command
