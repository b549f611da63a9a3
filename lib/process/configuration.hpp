// Loads what the options name, and tracks mistakes in them. Each mistake is logged, and fails the
// run under PAGEFAM_LEAKS=fail.
#pragma once

#include "leaks/suppressions.hpp"

namespace pagefam::process::configuration {

// Logs the bad options, reads the suppression file and claims the report's path.
void load() noexcept;

const leaks::Suppressions& suppressions() noexcept;

// Logs a mistake. From then on is_sound() gives false.
void complain(std::string_view problem);
bool is_sound() noexcept;

}  // namespace pagefam::process::configuration
