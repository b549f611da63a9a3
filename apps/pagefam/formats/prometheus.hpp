// Metrics in Prometheus' text format.
#pragma once

#include <map>

#include "stats/snapshot.hpp"

namespace pagefam::command {

// All that metrics say of a site, except for amounts. Finding it means searching the site's stack.
struct SiteLabels {
  explicit SiteLabels(const stats::Site& site);

  stats::Text type;
  stats::Text place;
  bool is_untyped;
  bool has_estimated_type;
};

// All that metrics say of one process.
struct Figures {
  struct Site {
    SiteLabels labels;
    stats::Amount amount;
    std::size_t pinned_bytes;
  };

  std::string program;
  int pid = 0;
  stats::Residence resident;
  std::vector<stats::FamilyUsage> families{};
  std::vector<Site> sites{};
};

Figures figures_in(const stats::Snapshot& snapshot);

std::string format_prometheus(const std::vector<Figures>& processes);
// The keys are process ids.
std::string format_prometheus_up(const std::map<int, bool>& answered);

}  // namespace pagefam::command
