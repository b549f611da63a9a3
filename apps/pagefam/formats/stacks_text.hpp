// Lists the stacks that hold the most memory.
#pragma once

#include "stats/snapshot.hpp"

namespace pagefam::command {

// Gives printable lines: for each of the largest stacks its amount and type, and then its frames.
std::vector<std::string> describe_stacks(const std::vector<stats::Site>& sites, std::size_t most);

}  // namespace pagefam::command
