// `pagefam run --fail-each`: runs a program once for each stack that allocates, with that stack's
// first allocation failing, and lists the failures that it does not survive cleanly.
#pragma once

#include <map>
#include <string>
#include <vector>

namespace pagefam::command {

// Takes what launch() does, and gives the status to end with.
int fail_each(const std::vector<std::string>& words, std::map<std::string, std::string> variables);

}  // namespace pagefam::command
