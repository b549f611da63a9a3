// `pagefam run --fail-each`: runs a program once for each stack that allocates, with that stack's
// first allocation failing, and lists the failures that it does not survive cleanly.
#pragma once

#include "run/launch.hpp"

namespace pagefam::command {

// Takes what launch() does, and the number of runs to make at once. Gives the status to end with.
int fail_each(const Words& words, Environment variables, std::size_t jobs);

}  // namespace pagefam::command
