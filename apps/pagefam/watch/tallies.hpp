// Remembers what the keys in tallies stand for. process/tally.hpp has the format.
#pragma once

#include <optional>
#include <unordered_map>

#include "formats/prometheus.hpp"

namespace pagefam::command {

// Both functions throw std::runtime_error for a damaged tally.
class Tallies {
 public:
  // Gives the figures that a tally stands for, or nothing if one of its keys is new.
  std::optional<Figures> expand(std::string_view tally) const;

  // The figures are from a profile of the same census as the tally.
  void learn(std::string_view tally, const Figures& profile);

 private:
  std::unordered_map<std::uint64_t, std::string> names_;  // These are programs and families.
  std::unordered_map<std::uint64_t, SiteLabels> sites_;
  std::size_t most_sites_ = 0;  // No one profile has had more.
};

}  // namespace pagefam::command
