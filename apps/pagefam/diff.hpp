#pragma once

#include <optional>
#include <string>

#include "stats/snapshot.hpp"

namespace pagefam::command {

// How much the total may grow.
struct Budget {
  // "64K" or "10%". Throws std::invalid_argument.
  static Budget parse(const std::string& text);

  double amount;
  bool is_percent;
};

struct Difference {
  std::string text;
  bool over_budget = false;
};

// Growth by type and by line, largest first. With `peak`, peaks are compared, which lines lack.
Difference compare(const stats::Snapshot& before, const stats::Snapshot& after, bool peak,
                   std::optional<Budget> budget);

}  // namespace pagefam::command
