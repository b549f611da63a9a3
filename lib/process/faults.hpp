// What happens once the heap has noticed misuse, such as a double free.
#pragma once

#include "heap/origins/fault.hpp"
#include "report/access_text.hpp"
#include "stats/snapshot.hpp"

namespace pagefam::process {

// Logs and records the fault, then calls the program's handler or aborts.
void on_fault(const heap::Fault& fault) noexcept;

// Logs and records an access to a guard page. The program cannot go on after one, so its handler is
// not called.
void on_bad_access(const report::Access& access) noexcept;

// Gives the first few faults of this process.
std::vector<stats::Fault> faults_so_far();

void set_fault_handler(pf_fault_handler call, void* context) noexcept;

}  // namespace pagefam::process
