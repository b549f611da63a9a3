// Reads JSON reports back into snapshots.
#pragma once

#include <string_view>

#include "stats/snapshot.hpp"

namespace pagefam::command {

// Each throws std::runtime_error, with a message that names the cause.
stats::Snapshot parse_report(std::string_view bytes);
stats::Snapshot read_report(const std::string& path);

}  // namespace pagefam::command
