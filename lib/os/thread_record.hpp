// What can be learnt from glibc's private record of a thread. Where its layout is not as expected,
// nothing is found, and a scan then reads more than it has to.
#pragma once

#include "os/mappings.hpp"

namespace pagefam::os {

// What glibc keeps on top of a thread's stack.
struct ThreadRecord {
  Range whole;
  // The part that still counts once the thread has ended. When nobody can join the thread any more,
  // its argument and result are stale and are left out.
  Range in_use;
};

// Gives the first record in a piece of memory, or an empty one.
ThreadRecord find_thread_record(const MemoryReader::Piece& piece) noexcept;

struct ThreadStack {
  Range usable;  // This reaches from above the guard page up to the record.
  bool has_glibcs_guard = false;
};

// Gives the stack that a record describes. It is empty for the main thread, and for null.
ThreadStack stack_of(const void* record) noexcept;

}  // namespace pagefam::os
