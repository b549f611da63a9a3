// Remembers what the keys in tallies stand for. process/tally.hpp has the format.
#pragma once

#include <functional>
#include <optional>
#include <unordered_map>

#include "analysis/explainer.hpp"
#include "formats/prometheus.hpp"

namespace pagefam::command {

struct Tally;

class Tallies {
 public:
  // It gets a '1' or a '0' for each site of the tally. It gives the profile of the same census,
  // with only the sites that have a '1', and with their lines.
  using AskForSites = std::function<stats::Snapshot(const std::string& wanted)>;

  // Gives the figures that a tally stands for. It asks only if one of the keys is new, and throws
  // std::runtime_error for a damaged tally.
  Figures expand(std::string_view text, const AskForSites& ask, Explainer& explainer);
  // This gives nothing if one of the keys is new.
  std::optional<Figures> expand_known(std::string_view text) const;

 private:
  struct KnownSite {
    stats::Site site;
    SiteLabels labels;
  };

  bool knows(const Tally& tally) const;
  Figures figures_of(const Tally& tally) const;
  void learn(const Tally& tally, const std::string& wanted, const stats::Snapshot& profile);
  void name_types(const Tally& tally, const std::string& wanted, Explainer& explainer);

  std::unordered_map<std::uint64_t, std::string> names_;  // These are programs and families.
  std::unordered_map<std::uint64_t, KnownSite> sites_;
  std::size_t most_sites_ = 0;  // No one tally has had more.
};

}  // namespace pagefam::command
