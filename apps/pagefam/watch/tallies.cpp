#include "watch/tallies.hpp"

#include <algorithm>
#include <charconv>
#include <stdexcept>
#include <utility>

#include "report/types.hpp"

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

std::optional<stats::Snapshot> Tallies::expand(std::string_view text) const {
  const Tally tally = read_tally(text);
  const auto program = names_.find(tally.program);
  if (program == names_.end()) return std::nullopt;
  stats::Snapshot profile;
  profile.program = program->second;
  profile.resident = tally.resident;
  for (const auto& [key, usage] : tally.families) {
    const auto name = names_.find(key);
    if (name == names_.end()) return std::nullopt;
    profile.families.push_back({.name = name->second, .usage = usage});
  }
  profile.sites.reserve(tally.sites.size());
  // Most sites only add to their type's bytes, and one entry for each type stands for those.
  std::vector<std::pair<stats::Text, stats::Amount>> plain;
  for (const auto& [key, amount, pinned_bytes] : tally.sites) {
    const auto known = sites_.find(key);
    if (known == sites_.end()) return std::nullopt;
    if (const auto& [site, type] = known->second; site.is_estimate || pinned_bytes != 0) {
      profile.sites.push_back(site);
      profile.sites.back().amount = amount;
      profile.sites.back().pinned_bytes = pinned_bytes;
    } else if (stats::is_untyped(site.family)) {
      plain.emplace_back(type, amount);
    }
  }
  std::ranges::sort(plain, {}, [](const auto& entry) { return entry.first.data(); });
  for (const char* last = nullptr; const auto& [type, amount] : plain) {
    if (std::exchange(last, type.data()) != type.data())
      profile.sites.push_back(
          {.family = "untyped()", .location = {}, .amount = {}, .data_type = type.string()});
    profile.sites.back().amount += amount;
  }
  return profile;
}

void Tallies::learn(std::string_view text, const stats::Snapshot& profile) {
  const Tally tally = read_tally(text);
  if (tally.families.size() != profile.families.size() ||
      tally.sites.size() != profile.sites.size())
    reject_tally();
  most_sites_ = std::max(most_sites_, tally.sites.size());
  if (sites_.size() > most_sites_ + kMostSpareSites) sites_.clear();
  names_[tally.program] = profile.program;
  for (std::size_t at = 0; at < tally.families.size(); ++at)
    names_[tally.families[at].key] = profile.families[at].name;
  for (std::size_t at = 0; at < tally.sites.size(); ++at) {
    KnownSite& known = sites_[tally.sites[at].key];
    known = {profile.sites[at], report::type_of(profile.sites[at])};
    known.site.data_type = known.type;  // This spares each scrape a search of the stack.
  }
}

}  // namespace pagefam::command
