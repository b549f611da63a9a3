// What can be learnt from glibc's private record of a thread. Where its layout is not as expected,
// nothing is found, and a scan then reads more than it has to.
#pragma once

#include "base/bytes.hpp"

#include "os/mappings.hpp"

namespace pagefam::os {

// What glibc keeps on top of a thread's stack.
struct ThreadRecord {
  Range whole;
  // Once the thread has ended. Its argument and result are stale when nobody can join it any more.
  Range in_use;
};

// The first in a piece of memory, or an empty one.
ThreadRecord find_thread_record(const MemoryReader::Piece& piece) noexcept;

struct ThreadStack {
  Range usable;  // Up to the record.
  bool has_glibcs_guard = false;
};

// Empty for the main thread, and for null.
ThreadStack stack_of(const void* record) noexcept;

}  // namespace pagefam::os
