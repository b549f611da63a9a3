#pragma once

#include <string>

#include "stats/snapshot.hpp"

namespace pagefam::command {

// One page that needs no other file.
std::string format_html(const stats::Snapshot& snapshot);

}  // namespace pagefam::command
