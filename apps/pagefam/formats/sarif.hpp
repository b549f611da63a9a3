// Renders a report as SARIF 2.1.0, which code scanning shows at each line.
#pragma once

#include "analysis/sources.hpp"

namespace pagefam::command {

// There is a result for each cause of leaks, each fault and each wrong free.
std::string format_sarif(const stats::Snapshot& snapshot, Sources& sources);

}  // namespace pagefam::command
