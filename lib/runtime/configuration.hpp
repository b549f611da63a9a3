// The options that can be wrong. Each fault in them is logged, and fails a run that gates on leaks.
#pragma once

#include <string_view>

#include "stats/suppressions.hpp"

namespace pagefam::runtime::configuration {

// Logs the bad options, reads the suppression file and claims the report's path.
void load() noexcept;

const stats::Suppressions& suppressions() noexcept;

void complain(std::string_view problem);
bool is_sound() noexcept;

}  // namespace pagefam::runtime::configuration
