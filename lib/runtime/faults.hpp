#pragma once

#include "heap/fault.hpp"

namespace pagefam::runtime {

// Logs the fault, then calls the program's handler or aborts.
void on_fault(const heap::Fault& fault) noexcept;

}  // namespace pagefam::runtime
