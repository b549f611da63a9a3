#include "heap/fault.hpp"

#include "heap/settings.hpp"

namespace pagefam::heap {

void raise(Fault fault, const Caller& caller) noexcept {
  if (caller.address != nullptr) fault.noticed = intern_origin(caller, settings.stack_depth);
  fault_handler(fault);
}

}  // namespace pagefam::heap
