// Misuse that the heap has noticed. It is handed upward with no lock held.
#pragma once

#include <pagefam/pagefam.h>

#include "heap/origin.hpp"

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

using FaultHandler = void (*)(const Fault&) noexcept;

inline constinit FaultHandler fault_handler = nullptr;  // Set once, at start.

// Fills in where the fault was noticed, and hands it upward. No lock may be held.
void raise(Fault fault, const Caller& caller) noexcept;

}  // namespace pagefam::heap
