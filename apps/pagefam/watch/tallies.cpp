#include "watch/tallies.hpp"

#include <algorithm>
#include <charconv>
#include <stdexcept>

namespace pagefam::command {

struct Tally {
  struct Family {
    std::uint64_t key;
    pf_usage usage;
  };
  struct Site {
    std::uint64_t key;
    stats::Amount amount;
    std::size_t pinned_bytes;
  };

  std::uint64_t program;
  stats::Residence resident;
  std::vector<Family> families{};
  std::vector<Site> sites{};
};

namespace {

// A server's sites come and go. All are forgotten once there are this many more than one process
// has needed, so that a command that runs for months does not grow.
constexpr std::size_t kMostSpareSites = 20'000;

[[noreturn]] void reject_tally() { throw std::runtime_error("a process has sent a damaged tally"); }

Tally read_tally(std::string_view rest) {
  const auto next = [&] {
    std::uint64_t number = 0;
    const auto [end, error] = std::from_chars(rest.data(), rest.data() + rest.size(), number, 16);
    rest.remove_prefix(static_cast<std::size_t>(end - rest.data()));
    if (error != std::errc() || !rest.starts_with(' ')) reject_tally();
    rest.remove_prefix(1);
    return number;
  };
  Tally tally{next(), {next(), next(), next(), next(), next()}};
  for (std::size_t left = next(); left != 0; --left) {
    Tally::Family& family = tally.families.emplace_back(Tally::Family{next(), {}});
    for (const auto field : {&pf_usage::live_blocks, &pf_usage::live_bytes, &pf_usage::peak_bytes,
                             &pf_usage::committed_bytes})
      family.usage.*field = next();
  }
  while (rest != "\n") tally.sites.push_back({next(), {next(), next()}, next()});
  return tally;
}

}  // namespace

Figures Tallies::expand(std::string_view text, const AskForSites& ask, Explainer& explainer) {
  const Tally tally = read_tally(text);
  most_sites_ = std::max(most_sites_, tally.sites.size());
  if (sites_.size() > most_sites_ + kMostSpareSites) sites_.clear();
  if (!knows(tally)) {
    std::string wanted;
    for (const Tally::Site& site : tally.sites) wanted += sites_.contains(site.key) ? '0' : '1';
    learn(tally, wanted, ask(wanted));
    name_types(tally, wanted, explainer);
  }
  return figures_of(tally);
}

std::optional<Figures> Tallies::expand_known(std::string_view text) const {
  const Tally tally = read_tally(text);
  return knows(tally) ? std::optional(figures_of(tally)) : std::nullopt;
}

bool Tallies::knows(const Tally& tally) const {
  return names_.contains(tally.program) &&
         std::ranges::all_of(tally.families,
                             [&](auto& family) { return names_.contains(family.key); }) &&
         std::ranges::all_of(tally.sites, [&](auto& site) { return sites_.contains(site.key); });
}

Figures Tallies::figures_of(const Tally& tally) const {
  Figures figures{.program = names_.at(tally.program), .resident = tally.resident};
  for (const auto& [key, usage] : tally.families)
    figures.families.push_back({.name = names_.at(key), .usage = usage});
  figures.sites.reserve(tally.sites.size());
  for (const auto& [key, amount, pinned_bytes] : tally.sites)
    figures.sites.push_back({sites_.at(key).labels, amount, pinned_bytes});
  return figures;
}

void Tallies::learn(const Tally& tally, const std::string& wanted, const stats::Snapshot& profile) {
  if (tally.families.size() != profile.families.size() ||
      std::ranges::count(wanted, '1') != std::ssize(profile.sites))
    reject_tally();
  names_[tally.program] = profile.program;
  for (std::size_t at = 0; at < tally.families.size(); ++at)
    names_[tally.families[at].key] = profile.families[at].name;
  auto site = profile.sites.begin();
  for (std::size_t at = 0; at < wanted.size(); ++at) {
    if (wanted[at] != '1') continue;
    sites_.emplace(tally.sites[at].key, KnownSite{*site, SiteLabels(*site)});
    ++site;
  }
}

// One site can cast doubt on another's type, so the new ones are named together with all the rest.
// A known site can only lose its type, so that no series comes and goes.
void Tallies::name_types(const Tally& tally, const std::string& wanted, Explainer& explainer) {
  stats::Snapshot whole;
  whole.sites.reserve(tally.sites.size());
  for (const Tally::Site& counted : tally.sites) {
    stats::Site& site = whole.sites.emplace_back(sites_.at(counted.key).site);
    site.amount = counted.amount;
    site.data_type.clear();
  }
  explainer.add_types(whole, Explainer::Age::kFresh);
  for (std::size_t at = 0; at < tally.sites.size(); ++at) {
    stats::Site& named = whole.sites[at];
    KnownSite& known = sites_.at(tally.sites[at].key);
    if (known.site.data_type == named.data_type) continue;
    if (wanted[at] != '1') named.data_type.clear();
    known = {named, SiteLabels(named)};
  }
}

}  // namespace pagefam::command
