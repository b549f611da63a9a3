#pragma once

#include <string>

#include "stats/snapshot.hpp"

namespace pagefam::report {

// Raised only by a change that an older reader would misread. See docs/options.md.
inline constexpr int kJsonVersion = 1;

std::string format_json(const stats::Snapshot& snapshot);

}  // namespace pagefam::report
