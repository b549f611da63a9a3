// Starts a program under the preload library, for `pagefam run`.
#pragma once

#include <map>
#include <string>
#include <vector>

namespace pagefam::command {

using Words = std::vector<std::string>;
using Environment = std::map<std::string, std::string>;

// These are the exit statuses that env and timeout use for the same failures.
inline constexpr int kCannotRun = 126;
inline constexpr int kNotFound = 127;

// Runs the program, and gives the status to end with: its own, or one that says why it could not be
// run or checked.
int launch(const Words& words, const Environment& variables);

// The rest are its steps. This one looks in PATH, and gives nothing if the program is not there.
std::string find_program(const std::string& name);
// Puts the preload library in the environment. Gives the reason if it cannot.
std::string set_up_preload();
void export_all(const Environment& variables);
// Replaces this process, or else says why it cannot, and gives the status to end with.
int become(const std::string& program, const Words& words);
// Says why a program cannot be run or checked, and gives the status.
int refuse(const Words& words, int status, const std::string& reason);

}  // namespace pagefam::command
