// Finds out, before a program is run, whether its malloc can be replaced.
#pragma once

#include <string>

namespace pagefam::command {

// Gives the reason why a preloaded malloc would not take effect, or an empty string if it would.
std::string obstacle_to_preload(const std::string& program);

}  // namespace pagefam::command
