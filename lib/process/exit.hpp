// How the library gets to run its check at the very end of a process, and to change the status.
#pragma once

namespace pagefam::process {

// Reserves address space for the report, in case the program uses up the rest.
void prepare_for_exit() noexcept;

// Call this from an ELF destructor. A handler that is added so late runs after every module's.
void check_at_very_end() noexcept;

// Runs the check at exit for a process that is about to call _exit. Gives the status to use.
int finish_early(int status, const void* return_address) noexcept;

}  // namespace pagefam::process
