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
  std::string type;
  std::string place;
  std::size_t pinned_bytes = 0;
  stats::Amount live{};
  bool is_estimate = false;
};

// Gives the few sites that pin the most, largest first. Those that pin very little are left out.
std::vector<Pinner> pinners_of(const stats::Snapshot& snapshot);

std::string format_resident(const stats::Snapshot& snapshot);
std::string format_resident_growth(const stats::Snapshot& before, const stats::Snapshot& after);

}  // namespace pagefam::command
