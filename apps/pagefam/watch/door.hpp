// Finds the socket on which a process answers, wherever its namespaces have put it.
#pragma once

#include <sys/types.h>

#include <string>
#include <vector>

#include "os/descriptor.hpp"

namespace pagefam::command {

// Gives a closed descriptor unless it is that very process which listens. The id is the one that
// this command sees.
// It sets `is_crowded` if the socket has a full queue, as that of a hung process soon does.
os::Descriptor connect_to(pid_t process, bool* is_crowded = nullptr);

// Says why a process may have no socket that we can reach, or why it has not answered.
std::string why_no_door(pid_t process);
std::string why_silent(pid_t process);

bool is_suspended(pid_t process);
bool has_ended(pid_t process);
std::vector<pid_t> children_of(pid_t process);
std::string name_of_process(pid_t process);

}  // namespace pagefam::command
