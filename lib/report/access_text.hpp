// The message for an access that has hit a guard page.
#pragma once

#include "heap/guards/guarded_page.hpp"
#include "os/registers.hpp"
#include "report/symbols.hpp"

namespace pagefam::report {

struct Access {
  const void* address;
  os::AccessKind kind;
  const heap::GuardedPage& page;
  heap::OriginId origin;
};

// Gives words such as "read after free".
std::string name_of(const Access& access);

// Gives the type, the size and the distance, and the stacks of the access, the allocation and the
// free.
std::string format_access(const Access& access, Symbols& symbols);

}  // namespace pagefam::report
