// Finds the socket on which a process answers, wherever its namespaces have put it.
#pragma once

#include <sys/types.h>

#include <string>
#include <vector>

#include "os/descriptor.hpp"
#include "os/residence.hpp"

namespace pagefam::command {

struct Connection {
  os::Descriptor line{-1};  // It is open only if the very process that was asked for listens.
  bool is_crowded = false;  // The socket has a full queue, as that of a hung process soon does.
};

// The id is the one that this command sees.
Connection connect_to(pid_t process);

// Says why a process may have no socket that we can reach, or why it has not answered.
std::string why_no_door(pid_t process);
std::string why_silent(pid_t process);

bool is_suspended(pid_t process);
bool has_ended(pid_t process);
std::vector<pid_t> children_of(pid_t process);
std::string name_of_process(pid_t process);
os::ProcessSize size_of(pid_t process);

}  // namespace pagefam::command
