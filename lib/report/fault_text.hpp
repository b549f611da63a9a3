// The message for a fault, such as a double free.
#pragma once

#include "heap/origins/fault.hpp"
#include "report/symbols.hpp"

namespace pagefam::report {

struct Explanation {
  const char* name;
  const char* advice;
};

// Says what happened, to which type, where, and what to do about it.
std::string format_fault(const heap::Fault& fault, Symbols& symbols);

// Gives "allocated at a.c:3 in get" and the callers, or nothing for an unknown origin.
std::string format_stack(std::string_view what, heap::OriginId origin, Symbols& symbols);

// Names the kind alone, for when there is no memory to say more.
const char* name_of(pf_fault_kind kind) noexcept;

std::string format_fault(const heap::Fault& fault, const Explanation& explanation,
                         Symbols& symbols);

}  // namespace pagefam::report
