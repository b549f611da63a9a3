// Where JSON reports go.
#pragma once

#include <sys/types.h>

#include "stats/snapshot.hpp"

namespace pagefam::process::report_file {

// Claims the path in PAGEFAM_REPORT for this process. Any other that comes to the same path while
// this one lives, or that descends from it, puts its process id in the name.
void claim();
void after_fork_in_child() noexcept;

// Writes the report that PAGEFAM_REPORT asks for. On failure it logs a message.
bool write_at_exit(const stats::Snapshot& snapshot);

// Tells whether a later report would replace this one, as it would not in a pipe.
bool can_be_replaced() noexcept;

// Replaces %p with `process`, %n with `number` and %% with %.
std::string expand(std::string_view pattern, pid_t process, unsigned number = 0);
// Gives the pattern with ".%p" before its extension, unless it has %p or names a device.
std::string with_process_id(std::string pattern);

// Writes a snapshot as JSON. On failure it logs a message, and leaves the cause in errno.
bool write(const std::string& path, const stats::Snapshot& snapshot);

}  // namespace pagefam::process::report_file
