// What happens once the heap has noticed misuse, such as a double free.
#pragma once

#include "heap/origins/fault.hpp"

namespace pagefam::process {

// Logs the fault, then calls the program's handler or aborts.
void on_fault(const heap::Fault& fault) noexcept;

void set_fault_handler(pf_fault_handler call, void* context) noexcept;

}  // namespace pagefam::process
