// The leak check at exit, and what it prints and writes.
#pragma once

#include "process/inspection.hpp"

namespace pagefam::process {

// Prints and writes what the options ask for. Gives false if something leaked, or if the check
// could not be made as it was asked for.
bool check_at_exit(const os::ThreadRoots& roots, Typed typed) noexcept;

}  // namespace pagefam::process
