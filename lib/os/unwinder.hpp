// The compiler's own unwinder, which knows every register. It is slow, and may lock and allocate.
#pragma once

#include <unwind.h>

#include "base/bytes.hpp"
#include "base/function_ref.hpp"

namespace pagefam::os {

// Calls visit(frame, done) for each caller, from the innermost outwards, until it sets `done`.
void unwind(FunctionRef<_Unwind_Context*, bool&> visit) noexcept;

// Call this before a callback of the program's whose exceptions are to be caught. The preload
// library has a copy of the unwinder, which aborts on another copy's exception unless it has run.
void prepare_for_foreign_exceptions() noexcept;

// Gives the start of the function that a return address lies in, or 0 if it has no unwind table.
std::uintptr_t function_of(std::uintptr_t return_address) noexcept;

// Tells whether a signal handler is among the callers.
bool in_signal_handler() noexcept;

}  // namespace pagefam::os
