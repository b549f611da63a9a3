// Recognises wrappers by what they have done in this process, with no need for symbols.
#pragma once

#include "stats/snapshot.hpp"

namespace pagefam::report {

// Marks the frames whose function has allocated through one call alone, for many callers that asked
// for many sizes. All allocations so far count, and not only those that leaked.
void mark_wrappers_by_use(std::vector<stats::Leak>& leaks);

}  // namespace pagefam::report
