// Where JSON reports go.
#pragma once

#include "stats/snapshot.hpp"

namespace pagefam::process::report_file {

// Locks the path in PAGEFAM_REPORT for this process's life. A process that finds it locked, such
// as a child started with the same environment, puts its process id in the name.
void claim();
void after_fork_in_child() noexcept;

std::string path_at_exit();

// Replaces %p with the process id, %n with `number` and %% with %.
std::string expand(std::string_view pattern, unsigned number = 0);
// Gives the pattern with ".%p" before its extension, unless it has %p or names a device.
std::string with_process_id(std::string pattern);

// Writes a snapshot as JSON. On failure it logs a message, and leaves the cause in errno.
bool write(const std::string& path, const stats::Snapshot& snapshot);

}  // namespace pagefam::process::report_file
