// What tells a person which process a report is from.
#pragma once

#include "base/function_ref.hpp"
#include "stats/snapshot.hpp"

namespace pagefam::process::identity {

// Neither of these allocates. A long command line is cut short.
void for_each_argument(FunctionRef<std::string_view> visit);
// Gives the name that a test runner has put in the environment, or nothing.
std::string_view test_name() noexcept;

// Fills in the program, the process id and the times.
stats::Snapshot empty_snapshot();
// Arguments can be secret, so only the report of a process that is ending gets this.
stats::Process describe();

}  // namespace pagefam::process::identity
