// glibc's heap, in a process where pagefam does not serve malloc.
#pragma once

namespace pagefam::os {

// A scan reads that heap whole, so the pointers in what the program has freed would hide leaks.
// This wipes them, as far as the calling thread can allocate that memory. It calls malloc.
void wipe_freed_memory() noexcept;

}  // namespace pagefam::os
