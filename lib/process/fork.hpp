// Keeping the heap whole through fork, and telling a child from the process that was started.
#pragma once

#include "process/options.hpp"

namespace pagefam::process {

void note_process_id() noexcept;

// Registers the fork handlers, once. When pagefam serves malloc they have to come before all
// others: those may allocate, or wait for a thread that does, and so must not run while the heap is
// locked.
void handle_forks() noexcept;

// Tells whether this process came from fork or vfork since the library started.
bool is_forked() noexcept;
// Tells whether this process was forked, or is not the one that PAGEFAM_PARENT names.
bool is_child() noexcept;
// Tells whether PAGEFAM_CHILDREN=off applies, so that nothing is checked, printed or written.
bool is_unchecked_child() noexcept;
LeakMode leak_mode() noexcept;

}  // namespace pagefam::process
