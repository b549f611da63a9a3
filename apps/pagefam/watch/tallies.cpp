#include "watch/tallies.hpp"

#include <algorithm>
#include <charconv>
#include <stdexcept>

namespace pagefam::command {
namespace {

// A server's sites come and go. All are forgotten once there are this many more than one process
// has needed, so that a command that runs for months does not grow.
constexpr std::size_t kMostSpareSites = 20'000;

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

std::optional<Figures> Tallies::expand(std::string_view text) const {
  const Tally tally = read_tally(text);
  const auto program = names_.find(tally.program);
  if (program == names_.end()) return std::nullopt;
  Figures figures{.program = program->second, .resident = tally.resident};
  for (const auto& [key, usage] : tally.families) {
    const auto name = names_.find(key);
    if (name == names_.end()) return std::nullopt;
    figures.families.push_back({.name = name->second, .usage = usage});
  }
  figures.sites.reserve(tally.sites.size());
  for (const auto& [key, amount, pinned_bytes] : tally.sites) {
    const auto labels = sites_.find(key);
    if (labels == sites_.end()) return std::nullopt;
    figures.sites.push_back({labels->second, amount, pinned_bytes});
  }
  return figures;
}

void Tallies::learn(std::string_view text, const Figures& profile) {
  const Tally tally = read_tally(text);
  if (tally.families.size() != profile.families.size() ||
      tally.sites.size() != profile.sites.size())
    reject_tally();
  most_sites_ = std::max(most_sites_, tally.sites.size());
  if (sites_.size() > most_sites_ + kMostSpareSites) sites_.clear();
  names_[tally.program] = profile.program;
  for (std::size_t at = 0; at < tally.families.size(); ++at)
    names_[tally.families[at].key] = profile.families[at].name;
  for (std::size_t at = 0; at < tally.sites.size(); ++at)
    sites_.insert_or_assign(tally.sites[at].key, profile.sites[at].labels);
}

}  // namespace pagefam::command
