// The compiler's own unwinder, which knows every register. It is slow, and may lock and allocate.
#pragma once

#include <unwind.h>

#include "base/bytes.hpp"
#include "base/function_ref.hpp"

namespace pagefam::os {

// Calls visit(frame, done) for each caller, from the innermost outwards, until it sets `done`.
void unwind(FunctionRef<_Unwind_Context*, bool&> visit) noexcept;

// Tells whether a signal handler is among the callers.
bool in_signal_handler() noexcept;

}  // namespace pagefam::os
