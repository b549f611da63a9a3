// Checks a family's pages, blocks, runs and counts against each other.
#pragma once

#include "heap/families/family.hpp"

namespace pagefam::heap {

// Gives the first broken invariant of a family, or null. Counts of cells are compared only if
// `quiet`, which promises that no other thread is using the family.
const char* find_flaw(Family& family, bool quiet) noexcept;

}  // namespace pagefam::heap
