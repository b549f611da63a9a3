#pragma once

#include <map>
#include <string>
#include <vector>

namespace pagefam::command {

// Becomes the program, with the preload library and these variables. So its streams, signals and
// status need no passing on. Returns only on failure, with a message printed and a shell's status.
int launch(const std::vector<std::string>& words,
           const std::map<std::string, std::string>& variables);

}  // namespace pagefam::command
