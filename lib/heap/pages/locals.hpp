// The heap's thread-local variables.
#pragma once

#include <pagefam/detail/cells.h>

#include "os/locals.hpp"

namespace pagefam::heap {

static_assert(offsetof(pf_thread, table) == 0 && offsetof(pf_thread, table_bytes) == 8 &&
                  offsetof(pf_thread, shard_bits) == 12,
              "The assembly in pagefam/detail/thread.h has these offsets.");

struct Locals {
  pf_thread caches;    // Inline code reads this, and so it comes first.
  void* state;         // This is the heap's record of the thread.
  void* escape;        // A search of a free queue jumps here on meeting damage.
  std::uint32_t dice;  // It places the sampler's marks, and decides when a stack changes a guess.
  std::uint32_t until_mark;  // The sampler's next mark is so many bytes away. It is 0 at first.
  int ignoring;              // Allocations are ignored while this is not 0.
  bool has_ended;
  bool does_own_work;
  bool has_frozen_heap;
};

inline Locals& locals() noexcept { return os::room_as<Locals>(os::locals.heap_room); }

}  // namespace pagefam::heap
