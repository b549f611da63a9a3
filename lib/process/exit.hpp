// How the library gets to run its check at the very end of a process, and to change the status.
#pragma once

#include <atomic>

namespace pagefam::process {

// This is set in a process that must end with no check, such as the child of a death test.
inline constinit std::atomic<bool> exit_check_skipped{false};

// Reserves address space for the report, in case the program uses up the rest.
void prepare_for_exit() noexcept;

// Runs the check at exit for a process that is about to call _exit. Gives the status to use.
int finish_early(int status, const void* return_address) noexcept;

}  // namespace pagefam::process
