// Starts a program under the preload library, for `pagefam run`.
#pragma once

#include <map>
#include <string>
#include <vector>

namespace pagefam::command {

// Runs the program, and gives the status to end with: its own, or one that says why it could not be
// run or checked.
int launch(const std::vector<std::string>& words,
           const std::map<std::string, std::string>& variables);

}  // namespace pagefam::command
