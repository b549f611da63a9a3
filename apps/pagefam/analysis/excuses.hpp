// Takes the leaks that a rule or a baseline accepts out of a report that has been written.
#pragma once

#include <functional>

#include "leaks/suppressions.hpp"

namespace pagefam::command {

// Removes each leak that is accepted, with all that it holds. `counter_for` gives the sum to add
// them to, or null for a leak that stays.
void remove_accepted(std::vector<stats::Leak>& leaks,
                     const std::function<stats::Amount*(const stats::Leak&)>& counter_for);

// Applies rules as the process would have, and notes their use. In a cycle, only a rule for its
// cause excuses all of it.
void apply_rules(const leaks::Suppressions& rules, stats::Snapshot& snapshot);

}  // namespace pagefam::command
