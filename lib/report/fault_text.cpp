#include "report/fault_text.hpp"

#include <spdlog/fmt/fmt.h>

#include "report/frames.hpp"
#include "report/wording.hpp"

namespace pagefam::report {
namespace {

// These are in the order of pf_fault_kind.
constexpr Explanation kExplanations[] = {
    {"double free", "The block is not live. Free each block once, and drop its pointer after."},
    {"foreign pointer",
     "This heap did not allocate it. A stack, static or malloc'd address cannot be freed here."},
    {"interior pointer",
     "It does not point to the start of a block. Pass the pointer that the allocation gave."},
    {"smashed meta block",
     "Something wrote outside its block, or to a freed one. PAGEFAM_CHECKS=full can name it."},
    {"overflow",
     "Something wrote past the end of the block. Check its count and the indices used."},
    {"underflow", "Something wrote before the start of the block. Check the indices used."},
    {"write after free",
     "Something wrote to the block after it was freed. Look for a pointer kept past the free."},
};

}  // namespace

const char* name_of(pf_fault_kind kind) noexcept { return kExplanations[kind].name; }

std::string format_fault(const heap::Fault& fault, Symbols& symbols) {
  return format_fault(fault, kExplanations[fault.kind], symbols);
}

std::string format_fault(const heap::Fault& fault, const Explanation& explanation,
                         Symbols& symbols) {
  std::string text = fmt::format("pagefam: {}: {}", explanation.name, fault.address);
  text += fault.family != nullptr ? fmt::format(", of type {}\n", printable(fault.family)) : "\n";
  return text + format_stack("noticed at", fault.noticed, symbols) +
         format_stack("allocated at", fault.allocated, symbols) +
         format_stack("freed at", fault.freed, symbols) +
         format_stack("the block before it was allocated at", fault.neighbour, symbols) + "  " +
         explanation.advice;
}

std::string format_stack(std::string_view what, heap::OriginId origin, Symbols& symbols) {
  if (origin <= heap::kIgnoredOrigin) return "";
  const stats::Location& location = symbols.locate(origin);
  const std::string_view callee = callee_of(location);
  std::string text = fmt::format("  {} {}{}\n", what, describe(location.site),
                                 callee.empty() ? "" : ", through " + printable(callee));
  for (const stats::Frame& frame : callers_of(location))
    text += fmt::format("    called from {}\n", describe(frame));
  return text;
}

}  // namespace pagefam::report
