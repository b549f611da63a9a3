// Makes the `holders` of a JSON report, which programs that read reports rely on. They are the
// graph's paths, with no fields, and with the names that the process itself can give.
#pragma once

#include "stats/snapshot.hpp"

namespace pagefam::report {

inline constexpr std::string_view kNothingHolds = "nothing (leaked)";

// Gives the largest paths and those above them, largest first.
std::vector<stats::HeldMemory> list_holders(const stats::PointerGraph& graph);

// Gives a global's symbol, or else its module and its offset there.
std::string name_of_global(const stats::Root& root);

}  // namespace pagefam::report
