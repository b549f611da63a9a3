// Renders reports as JUnit XML, for CI systems.
#pragma once

#include "stats/snapshot.hpp"

namespace pagefam::command {

// Each cause of leaks and each fault is a failed case, and so are all wrong frees together. With
// none of those there is one case, which passes unless the check was incomplete. A program that got
// no check is a skipped case.
std::string format_junit(const stats::Snapshot& snapshot);

}  // namespace pagefam::command
