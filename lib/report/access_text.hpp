// The message for an access that has hit a guard page.
#pragma once

#include "heap/origins/origin.hpp"
#include "os/registers.hpp"
#include "report/symbols.hpp"

namespace pagefam::report {

struct Access {
  const void* address;
  os::AccessKind kind;
  heap::OriginId origin;

  // These are copied from the page, which another thread may use again during the report.
  const char* family;
  Range block;
  bool is_freed;
  heap::OriginId allocated;
  heap::OriginId freed;
};

// Gives words such as "read after free".
std::string name_of(const Access& access);

// Gives the type, the size and the distance, and the stacks of the access, the allocation and the
// free.
std::string format_access(const Access& access, Symbols& symbols);

}  // namespace pagefam::report
