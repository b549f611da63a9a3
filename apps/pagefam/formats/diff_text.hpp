// The comparison of two reports that `pagefam diff` prints.
#pragma once

#include <optional>

#include "stats/snapshot.hpp"

namespace pagefam::command {

// How much the total may grow.
struct Budget {
  // Accepts a size such as "64K" or a share such as "10%". Throws std::invalid_argument otherwise.
  static Budget parse(const std::string& text);

  double amount;
  bool is_percent;
};

struct Difference {
  std::string text;
  bool over_budget = false;
};

// Lists growth by type and by line, largest first. With `peak` it compares peaks, and by type only,
// because no peak is recorded for a line.
Difference compare(const stats::Snapshot& before, const stats::Snapshot& after, bool peak,
                   std::optional<Budget> budget);

}  // namespace pagefam::command
