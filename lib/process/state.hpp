// What the library knows about the process that it runs in.
#pragma once

#include "heap/families/untyped.hpp"
#include "process/locals.hpp"
#include "process/options.hpp"

namespace pagefam::process {

using heap::UncancellableOwnWork;

// These are set by start_heap() and by start().
inline constinit std::atomic<bool> heap_has_started{false};
inline constinit std::atomic<bool> has_started{false};
// This is set in a process that must end with no check, such as the child of a death test.
inline constinit std::atomic<bool> exit_check_skipped{false};

// Reads the options, the program's path and the process id.
void learn_about_process() noexcept;
pid_t note_fork_in_child() noexcept;  // It gives the id of the parent.

// A copy that is made for a snapshot calls this, and then speaks for its original.
void note_copy_of(pid_t original) noexcept;
pid_t id_for_reports() noexcept;

const Options& options() noexcept;
const char* program_path() noexcept;
// This is the same, or else the link of another name through which the program was started.
const char* program_as_run() noexcept;
std::uint64_t start_time() noexcept;  // It is in milliseconds since 1970.

// Tells whether this process came from fork or vfork since the library started.
bool is_forked() noexcept;
// Tells whether it came from _Fork, vfork or a raw system call.
bool skipped_fork_handlers() noexcept;
// Tells whether this process was forked, or is not the one that PAGEFAM_PARENT names.
bool is_child() noexcept;
// Tells whether the process descends from `pagefam suite`.
inline bool is_in_suite() noexcept { return options().records[0] != '\0'; }
// Tells whether it counts there. It then leaves a record, and a leak changes nothing else.
bool is_recorded() noexcept;
// Tells whether PAGEFAM_CHILDREN=off applies, or a suite leaves this program out. Nothing is then
// checked, printed or written.
bool is_unchecked_child() noexcept;
LeakMode leak_mode() noexcept;
// Tells whether the run is made for its verdict, as under `pagefam run` or PAGEFAM_LEAKS=fail.
bool is_under_test() noexcept;

}  // namespace pagefam::process
