#pragma once

#include <string>

namespace pagefam::command {

// Why a preloaded malloc would not take effect in this program, or empty if it would.
std::string obstacle_to_preload(const std::string& program);

}  // namespace pagefam::command
