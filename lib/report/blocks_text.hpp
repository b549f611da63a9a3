// The text of pf_print_blocks(): a line for each page, run and block of a family.
#pragma once

#include "heap/families/family.hpp"
#include "report/symbols.hpp"

namespace pagefam::report {

std::string format_blocks(heap::Family& family, Symbols& symbols);

}  // namespace pagefam::report
