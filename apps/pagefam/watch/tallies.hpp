// Remembers what the keys in tallies stand for. process/tally.hpp has the format.
#pragma once

#include <optional>
#include <unordered_map>

#include "stats/snapshot.hpp"

namespace pagefam::command {

// Both functions throw std::runtime_error for a damaged tally.
class Tallies {
 public:
  // Gives a profile with the metrics that a tally stands for, or nothing if one of its keys is new.
  std::optional<stats::Snapshot> expand(std::string_view tally) const;

  // The profile is of the same census as the tally, and has its names.
  void learn(std::string_view tally, const stats::Snapshot& profile);

 private:
  struct KnownSite {
    stats::Site site;
    stats::Text type;
  };

  std::unordered_map<std::uint64_t, std::string> names_;  // These are programs and families.
  std::unordered_map<std::uint64_t, KnownSite> sites_;
  std::size_t most_sites_ = 0;  // No one profile has had more.
};

}  // namespace pagefam::command
