// A stack of the library's own, for the leak check and for reading debug information.
#pragma once

#include "base/function_ref.hpp"

namespace pagefam::leaks {

// Runs work that needs more stack than a small thread, a fiber or a signal handler may have. The
// work must not call the program's code, because a scan for pointers leaves this stack out.
void on_large_stack(FunctionRef<> work);

}  // namespace pagefam::leaks
