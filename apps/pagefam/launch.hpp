// Starts a program under the preload library, for `pagefam run`.
#pragma once

#include <map>
#include <string>
#include <vector>

namespace pagefam::command {

// Replaces this process with the program, so streams, signals and the status need no passing on. It
// returns only on failure, after printing a message, and gives the status that a shell would.
int launch(const std::vector<std::string>& words,
           const std::map<std::string, std::string>& variables);

}  // namespace pagefam::command
