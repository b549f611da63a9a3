// How the library gets to run its check at the very end of a process, and to change the status.
#pragma once

namespace pagefam::process {

// Reserves address space for the report, in case the program uses up the rest.
void prepare_for_exit() noexcept;

// Call this from an ELF destructor. A handler that is added so late runs after every module's.
void check_at_very_end() noexcept;

// Does the work of _exit, after the check.
[[noreturn]] void exit_at_once(int status, const void* return_address) noexcept;

// Each of these makes the last check early, and ends the process if it fails. The first is for a
// process that a signal is about to end, and the second for one that goes on.
void check_before_signal() noexcept;
void check_now_in_place_of_exit(const void* return_address) noexcept;

}  // namespace pagefam::process
