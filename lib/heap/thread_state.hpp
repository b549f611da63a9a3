// Each thread's caches, from its first need of one to its end.
#pragma once

#include "heap/cache.hpp"

namespace pagefam::heap::thread_state {

// Null for a thread that is ending, or when memory has run out. Such a thread works uncached.
Cache* cache_for(Bin& bin) noexcept;

// Flushes the caches of the calling thread, and of threads that ended without doing so.
void flush() noexcept;

// In a new child. The caches of the threads that stayed behind may be half changed, so they are
// never touched again.
void after_fork_in_child() noexcept;

}  // namespace pagefam::heap::thread_state
