// Renders a report as one HTML page that needs no other file.
#pragma once

#include "stats/snapshot.hpp"

namespace pagefam::command {

std::string format_html(const stats::Snapshot& snapshot);

}  // namespace pagefam::command
