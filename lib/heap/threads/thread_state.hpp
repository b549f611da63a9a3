// Each thread's table of caches, from its first need of one to its end. The empty table is then
// kept for a later thread. No lock may be held when these functions are called, unless they say so.
#pragma once

#include <optional>

#include "heap/threads/cache.hpp"

namespace pagefam::heap::thread_state {

// The slow paths of a cell. A thread that is ending, or has no memory for a table, works uncached.
// The data is null when memory has run out.
pf_cell take(Bin& bin) noexcept;
void keep(Run& run, pf_cell cell) noexcept;

// A thread is idle if it has made no slow call since the last sweep. Each kind includes the one
// before.
enum class Sweep : std::uint8_t {
  kIdleThreads,  // Their caches are emptied here and now.
  kBusyThreads,  // They empty their own at their next slow call.
  kAllThreads,   // All are emptied here and now.
};

void sweep(Sweep which) noexcept;

// Counts a bin's cells in all caches, and needs locks::AllShards. It gives nothing in a child that
// has lost the caches of other threads.
std::optional<std::size_t> cached_cells(const Bin& bin) noexcept;

// Says whether this thread's calls of malloc are the library's own, and gives the earlier answer.
// Meanwhile its caches are hidden from the fast paths, which spares those a test.
bool set_own_work(bool own) noexcept;
inline bool is_own_work() noexcept { return locals().does_own_work; }

// Begins, with 1, or ends, with -1, a stretch in which all that this thread allocates is ignored.
// Its caches are hidden then too.
void nest_ignoring(int change) noexcept;
inline bool is_ignoring() noexcept { return locals().ignoring != 0 && !is_own_work(); }

// The caches of the threads that stayed behind may be half changed, so the child never touches
// them.
void after_fork_in_child(bool had_other_threads) noexcept;

}  // namespace pagefam::heap::thread_state
