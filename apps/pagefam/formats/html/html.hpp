// Renders a report as one HTML page that needs no other file.
#pragma once

#include "analysis/merge.hpp"

namespace pagefam::command {

// The last argument merges the latest snapshot of each history. The histories give only timelines.
std::string format_html(const std::vector<History>& histories, const stats::Snapshot& snapshot);

}  // namespace pagefam::command
