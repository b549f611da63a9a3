// The thread-local variables of this layer.
#pragma once

#include "os/locals.hpp"

namespace pagefam::process {

struct Locals {
  bool is_reporting_fault;
  bool may_exit;
  bool fork_holds_heap;
  bool fork_holds_stdio_list;
};

inline Locals& locals() noexcept { return os::room_as<Locals>(os::locals.process_room); }

}  // namespace pagefam::process
