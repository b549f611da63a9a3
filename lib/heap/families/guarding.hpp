// Chooses the allocations that get guard pages, and makes them.
#pragma once

#include "heap/families/family.hpp"

namespace pagefam::heap::guarding {

// Gives a zeroed block, or null if the request is not to be guarded or the budget is used up.
void* allocate(Family& family, const BlockRequest& request, const Caller& caller) noexcept;

}  // namespace pagefam::heap::guarding
