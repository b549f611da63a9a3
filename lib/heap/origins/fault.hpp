// Misuse that the heap has noticed. It is handed upward with no lock held.
#pragma once

#include <pagefam/pagefam.h>

#include "heap/origins/origin.hpp"
#include "heap/pages/locks.hpp"
#include "heap/pages/settings.hpp"

namespace pagefam::heap {

struct Fault {
  pf_fault_kind kind;
  const void* address;
  const char* family = nullptr;
  OriginId allocated = kNoOrigin;
  OriginId freed = kNoOrigin;
  OriginId neighbour = kNoOrigin;  // The block before a smashed meta block: the likely culprit.
  OriginId noticed = kNoOrigin;    // The call that ran into the fault.
};

inline void (*fault_handler)(const Fault&) noexcept = nullptr;  // It is set once, at start.

// Fills in where the fault was noticed, and hands it upward. No lock may be held.
inline void raise(Fault fault, const Caller& caller) noexcept {
  PF_ASSERT(!locks::any_family_is_held());
  if (caller.address != nullptr) fault.noticed = intern_origin(caller, stack_depth);
  fault_handler(fault);
}

}  // namespace pagefam::heap
