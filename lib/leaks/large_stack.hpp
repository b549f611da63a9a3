#pragma once

#include "base/function_ref.hpp"

namespace pagefam::leaks {

// For work that needs more stack than a small thread, a fiber or a signal handler may have. It must
// not call the program's code, because a scan for pointers leaves this stack out.
void on_large_stack(FunctionRef<> work);

}  // namespace pagefam::leaks
