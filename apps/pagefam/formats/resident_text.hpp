// Says where a process's resident memory is, and whose survivors keep pages from the kernel.
#pragma once

#include "stats/snapshot.hpp"

namespace pagefam::command {

struct ResidentPart {
  const char* label;  // It is one word, for metrics and narrow screens.
  const char* name;
  std::size_t bytes;
};

// Gives nothing for a report that lacks these figures.
std::vector<ResidentPart> parts_of(const stats::Residence& resident);

struct Pinner {
  stats::Text type;
  stats::Text place;
  std::size_t pinned_bytes = 0;
  stats::Amount live{};
  bool is_estimate = false;
};

// Joins those of one type and place, and gives the few that pin the most, largest first. Those that
// pin very little are left out.
std::vector<Pinner> largest_of(const std::vector<Pinner>& parts);
// Does the same with a snapshot's sites.
std::vector<Pinner> pinners_of(const stats::Snapshot& snapshot);

std::string format_resident(const stats::Snapshot& snapshot);
std::string format_resident_growth(const stats::Snapshot& before, const stats::Snapshot& after);

}  // namespace pagefam::command
