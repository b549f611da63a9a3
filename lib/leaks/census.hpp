// Counts what is live by origin, and where the resident memory is. It follows no pointer, and stops
// no thread.
#pragma once

#include "leaks/groups.hpp"

namespace pagefam::leaks {

struct Census {
  // A call site's blocks are shared out among the stacks of its samples, if it has any. Its own
  // entry is then empty.
  struct Entry {
    const char* family;
    heap::OriginId origin;
    bool untyped;
    std::string type;  // This is the C++ type, or nothing.
    Amount amount;
    stats::Series sizes;
    std::size_t pinned_bytes = 0;
    bool is_estimate = false;
  };

  std::vector<Entry> entries;
  std::vector<stats::FamilyUsage> families;  // They have no occupancy.
  stats::Residence resident;
};

// To find vtable pointers means reading every block, which takes several times as long as the rest.
enum class Vtables : bool { kIfNewIsUsed, kAlways };

Census take_census(Vtables vtables = Vtables::kIfNewIsUsed);

}  // namespace pagefam::leaks
