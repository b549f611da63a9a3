// Renders a report as one HTML page that needs no other file.
#pragma once

#include "analysis/merge.hpp"

namespace pagefam::command {

std::string format_html(const std::vector<History>& histories);

}  // namespace pagefam::command
