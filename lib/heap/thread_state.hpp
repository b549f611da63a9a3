// Each thread's table of caches, from its first need of one to its end. The table is then handed on
// to a later thread, perhaps with some of its cells. No lock may be held when these functions are
// called.
#pragma once

#include "heap/cache.hpp"

namespace pagefam::heap::thread_state {

// A thread with no caches has this table, which spares the fast path a test. It is never written,
// so it costs no memory.
struct EmptyTable {
  pf_thread header;
  std::array<char, Bin::kTableBytes> slots;
};
extern constinit EmptyTable no_caches;

// The slow paths of a cell. A thread that is ending, or has no memory for a table, works uncached.
// The data is null when memory has run out.
pf_cell take(Bin& bin) noexcept;
void keep(Run& run, pf_cell cell) noexcept;

// Gives back memory that has become due with time.
void do_chores() noexcept;

enum class Sweep : bool { kIdleCaches, kAllCaches };

// Takes cells back from the caches of all threads. Another thread's cache of small cells keeps
// its top cell, because inline code may be popping it.
void sweep(Sweep which) noexcept;

// Says whether this thread's calls of malloc are the library's own, and gives the earlier answer.
// Meanwhile its caches are hidden from the fast paths, which spares those a test.
bool set_own_work(bool own) noexcept;
bool is_own_work() noexcept;

// Begins, with 1, or ends, with -1, a stretch in which all that this thread allocates is ignored.
// Its caches are hidden then too.
void nest_ignoring(int change) noexcept;
bool is_ignoring() noexcept;

// The caches of the threads that stayed behind may be half changed, so the child never touches
// them.
void after_fork_in_child(bool had_other_threads) noexcept;

}  // namespace pagefam::heap::thread_state
