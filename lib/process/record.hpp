// The record that a suite's process leaves if it has something to report. It is a JSON report with
// addresses in place of lines, which `pagefam suite` looks up once for all processes.
#pragma once

#include "stats/snapshot.hpp"

namespace pagefam::process::record {

// A module of a record is kept in the journal's directory too, under this and its build id.
inline constexpr std::string_view kModulePrefix = "module-";

// Replaces any earlier record of this process. If it cannot, the journal says so.
void write(const stats::Snapshot& snapshot);

}  // namespace pagefam::process::record
