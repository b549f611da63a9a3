#include "stats/snapshot.hpp"

#include <algorithm>
#include <map>
#include <numeric>
#include <tuple>
#include <utility>

namespace pagefam::stats {
namespace {

// One line can be compiled into many places, so addresses matter only where there is no line.
Frame identity(const Frame& frame) {
  if (frame.file.empty()) return frame;
  Frame line;
  line.file = frame.file;
  line.line = frame.line;
  return line;
}

using Place = std::pair<std::string, std::vector<Frame>>;

// The frames inside the site are a library's. They do not count, or a container's recursion would
// make hundreds of places out of one line.
Place place_of(const Site& site, std::size_t most_frames = SIZE_MAX) {
  const std::vector<Frame>& stack = site.location.stack;
  Place place{site.family + '\n' + site.type, {identity(site.location.site)}};
  auto frame = std::ranges::find(stack, site.location.site);
  for (frame = frame != stack.end() ? frame + 1 : stack.begin();
       frame != stack.end() && place.second.size() < most_frames; ++frame)
    place.second.push_back(identity(*frame));
  return place;
}

bool larger(const Amount& a, const Amount& b) noexcept {
  return std::tie(a.bytes, a.blocks) > std::tie(b.bytes, b.blocks);
}

// Joins the leaks of one place and kind, and gives each old entry's new index.
std::vector<std::size_t> join(std::vector<Leak>& leaks) {
  constexpr std::size_t kFramesOfAHeldLeak = 3;  // It is its cause that has to be fixed.
  std::map<std::tuple<Place, bool, bool>, std::size_t> seen;
  std::vector<Leak> joined;
  std::vector<std::size_t> moved_to;
  for (Leak& leak : leaks) {
    const auto [entry, is_new] = seen.try_emplace(
        {place_of(leak, leak.direct ? SIZE_MAX : kFramesOfAHeldLeak), leak.direct, leak.cycle},
        joined.size());
    moved_to.push_back(entry->second);
    if (is_new) {
      joined.push_back(std::move(leak));
      continue;
    }
    Leak& first = joined[entry->second];
    first.amount += leak.amount;
    first.holds.insert(first.holds.end(), leak.holds.begin(), leak.holds.end());
    first.samples.insert(first.samples.end(), leak.samples.begin(), leak.samples.end());
    first.samples.resize(std::min(first.samples.size(), kSamples));
  }
  leaks = std::move(joined);
  return moved_to;
}

std::vector<std::size_t> order(std::vector<Leak>& leaks) {
  std::vector<Amount> weights(leaks.size());
  std::ranges::transform(leaks, weights.begin(), with_holdings);
  std::vector<std::size_t> indices(leaks.size());
  std::iota(indices.begin(), indices.end(), 0);
  std::ranges::stable_sort(indices, [&](std::size_t a, std::size_t b) {
    return leaks[a].direct != leaks[b].direct ? leaks[a].direct : larger(weights[a], weights[b]);
  });
  std::vector<Leak> ordered;
  std::vector<std::size_t> moved_to(leaks.size());
  for (const std::size_t index : indices) {
    moved_to[index] = ordered.size();
    ordered.push_back(std::move(leaks[index]));
  }
  leaks = std::move(ordered);
  return moved_to;
}

// The links of a list or a tree hold each other. They count as held by what leads to the first.
void fold_own_links(std::vector<Holding>& holds) {
  std::map<std::size_t, Holding*> way_in;
  for (Holding& holding : holds) {
    if (holding.holder != holding.leak) way_in.try_emplace(holding.leak, &holding);
  }
  const auto folds = [&](const Holding& holding) {
    return holding.holder == holding.leak && way_in.contains(holding.leak);
  };
  for (const Holding& holding : holds) {
    if (folds(holding)) way_in[holding.leak]->amount += holding.amount;
  }
  std::erase_if(holds, folds);
}

void renumber_holdings(std::vector<Leak>& leaks, const std::vector<std::size_t>& moved_to) {
  for (Leak& leak : leaks) {
    std::map<std::pair<std::size_t, std::size_t>, Amount> held;
    for (const Holding& holding : leak.holds)
      held[{moved_to[holding.leak], moved_to[holding.holder]}] += holding.amount;
    leak.holds.clear();
    for (const auto& [key, amount] : held) leak.holds.push_back({key.first, key.second, amount});
    fold_own_links(leak.holds);
    std::ranges::stable_sort(leak.holds, larger, &Holding::amount);
  }
}

}  // namespace

// This works digit by digit, so that the address is never whole in a register or on the stack.
std::string HiddenAddress::hex() const {
  std::string digits;
  for (int shift = 60; shift >= 0; shift -= 4) {
    const char digit = "fedcba9876543210"[inverted_ >> shift & 15];
    if (digit != '0' || !digits.empty() || shift == 0) digits += digit;
  }
  return "0x" + digits;
}

std::vector<Branch> ownership_tree(const Snapshot& snapshot, const Leak& cause) {
  constexpr std::size_t kDeepest = 15;  // Further indenting would leave no room for the text.
  std::map<std::size_t, std::vector<const Holding*>> by_holder;
  for (const Holding& holding : cause.holds) by_holder[holding.holder].push_back(&holding);

  std::vector<Branch> tree;
  std::vector<Branch> pending;
  // A holder's entries are taken out here, so opening it again adds nothing.
  const auto open = [&](std::size_t holder, std::size_t depth) {
    const std::vector<const Holding*> held = std::exchange(by_holder[holder], {});
    for (auto next = held.rbegin(); next != held.rend(); ++next) pending.push_back({*next, depth});
  };
  // The second round finds something only in a report that was edited. It makes sure that no
  // holding is left out even then.
  for (const bool from_cause : {true, false}) {
    for (const Holding& holding : cause.holds) {
      if (snapshot.leaks[holding.holder].direct == from_cause) open(holding.holder, 0);
      while (!pending.empty()) {
        tree.push_back(pending.back());
        pending.pop_back();
        open(tree.back().holding->leak, std::min(tree.back().depth + 1, kDeepest));
      }
    }
  }
  return tree;
}

Amount total(const std::vector<Leak>& leaks) noexcept {
  Amount sum;
  for (const Leak& leak : leaks) sum += leak.amount;
  return sum;
}

Amount with_holdings(const Leak& leak) noexcept {
  Amount sum = leak.amount;
  for (const Holding& holding : leak.holds) sum += holding.amount;
  return sum;
}

void add_to(FamilyUsage& sum, const FamilyUsage& part) noexcept {
  for (const auto field :
       {&pf_usage::live_blocks, &pf_usage::free_blocks, &pf_usage::live_bytes,
        &pf_usage::peak_bytes, &pf_usage::meta_bytes, &pf_usage::committed_bytes}) {
    sum.usage.*field += part.usage.*field;
  }
  sum.pages += part.pages;
  sum.runs += part.runs;
  std::ranges::transform(sum.occupancy, part.occupancy, sum.occupancy.begin(), std::plus{});
}

void tidy(std::vector<Leak>& leaks) {
  renumber_holdings(leaks, join(leaks));
  renumber_holdings(leaks, order(leaks));
}

void tidy(std::vector<Site>& sites) {
  std::map<Place, std::size_t> seen;
  std::vector<Site> joined;
  for (Site& site : sites) {
    const auto [entry, is_new] = seen.try_emplace(place_of(site), joined.size());
    if (is_new) {
      joined.push_back(std::move(site));
    } else {
      joined[entry->second].amount += site.amount;
    }
  }
  std::ranges::stable_sort(joined, larger, &Site::amount);
  sites = std::move(joined);
}

void sort_largest_first(std::vector<FamilyUsage>& families) {
  std::ranges::stable_sort(families, std::greater{}, [](const FamilyUsage& family) {
    return std::tuple(family.usage.live_bytes, family.usage.committed_bytes,
                      family.usage.peak_bytes);
  });
}

}  // namespace pagefam::stats
