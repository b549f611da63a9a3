#pragma once

#include <string>

#include "heap/family.hpp"
#include "report/symbols.hpp"

namespace pagefam::report {

// A line for each page, run and block.
std::string format_blocks(heap::Family& family, Symbols& symbols);

}  // namespace pagefam::report
