// Renders reports as JUnit XML, for CI systems.
#pragma once

#include "stats/snapshot.hpp"

namespace pagefam::command {

// Each process becomes a suite with a failed case for each cause of leaks, and one for wrong frees.
// A process with neither gets one case, which passes unless the check was incomplete.
std::string format_junit(const std::vector<stats::Snapshot>& processes);

}  // namespace pagefam::command
