// The options that can be wrong. Each fault in them is logged, and fails a run that gates on leaks.
#pragma once

#include <string_view>

#include "leaks/suppressions.hpp"

namespace pagefam::process::configuration {

// Logs the bad options, reads the suppression file and claims the report's path.
void load() noexcept;

const leaks::Suppressions& suppressions() noexcept;

void complain(std::string_view problem);
bool is_sound() noexcept;

}  // namespace pagefam::process::configuration
