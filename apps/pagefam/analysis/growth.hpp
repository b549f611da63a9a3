// Works out which holders have grown between two snapshots of one program.
#pragma once

#include "stats/snapshot.hpp"

namespace pagefam::command {

struct Growth {
  struct Line {
    double own = 0;
    double total = 0;                 // This includes the lines under it.
    const stats::Location* location;  // Most of the growth was allocated here.
  };

  std::vector<Line> lines;  // They match the later tree's, and none is negative.
  // These are the changes in the bytes that a root holds, and in those that nothing holds.
  double held = 0;
  double leaked = 0;
};

Growth growth_of(const stats::Snapshot& before, const stats::Snapshot& after);

}  // namespace pagefam::command
