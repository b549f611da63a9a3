// Asks a running process about its heap. Failures throw std::runtime_error with a full message.
#pragma once

#include <sys/types.h>

#include <string>

namespace pagefam::command {

// Gives the process that answers for this id: itself, or the program of a `pagefam run`.
pid_t find_watched(pid_t process);

// Gives the JSON report that answers one of the questions in process/watch.hpp.
std::string ask_process(pid_t process, char question);

// Writes a snapshot, and gives its path. With an empty path it takes a name that is not in use.
std::string save_snapshot(pid_t process, std::string path);

}  // namespace pagefam::command
