// Chooses the programs that count in a suite.
#pragma once

#include <string>
#include <vector>

namespace pagefam::command {

// Gives the list that process/counted_programs.hpp describes. With no patterns in `only`, every
// program counts but the system's own.
std::string list_programs(const std::vector<std::string>& only,
                          const std::vector<std::string>& skipped);

}  // namespace pagefam::command
