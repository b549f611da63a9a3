#include "stats/snapshot.hpp"
#include "base/type_names.hpp"

#include <algorithm>
#include <map>
#include <numeric>
#include <tuple>
#include <utility>

namespace pagefam::stats {
namespace {

using Identity =
    std::tuple<const char*, std::uintptr_t, const char*>;  // Equal texts have one address.

// A leak in a template is one bug in all its instances, but each instance may allocate another
// type.
enum class Instances : bool { kAsOne, kApart };

// One line can be compiled into many places, so addresses matter only where there is no line. A
// macro can define several functions on one line.
Identity identity(const Frame& frame, Instances instances) {
  if (frame.file.empty())
    return {frame.module.empty() ? nullptr : frame.module.data(), frame.offset, nullptr};
  const char* const marks = instances == Instances::kAsOne ? "<." : ".";
  const bool is_plain =
      !frame.function.empty() && frame.function.find_first_of(marks) == std::string::npos;
  return {frame.file.data(), frame.line, is_plain ? frame.function.data() : nullptr};
}

using Place = std::pair<std::string, std::vector<Identity>>;

// The frames inside the site are a library's. They do not count, or a container's recursion would
// make hundreds of places out of one line. Wrappers do not count towards `most_frames`.
Place place_of(const Site& site, std::size_t most_frames, Instances instances = Instances::kAsOne) {
  const std::vector<Frame>& stack = site.location.stack;
  Place place{site.family + '\n' + site.type, {}};
  auto frame = std::ranges::find(stack, site.location.site);
  if (frame == stack.end())
    place.second.push_back(identity(site.location.site, instances)), frame = stack.begin();
  // A site with no name has not been chosen yet, and may be a library's.
  if (site.location.site.function.empty() && site.location.site.file.empty())
    most_frames = SIZE_MAX;
  for (bool is_wrapper = true; frame != stack.end() && most_frames != 0; ++frame) {
    place.second.push_back(identity(*frame, instances));
    is_wrapper = is_wrapper && frame->is_wrapper;
    if (!is_wrapper) --most_frames;
  }
  return place;
}

bool larger(const Amount& a, const Amount& b) noexcept {
  return std::tie(a.bytes, a.blocks) > std::tie(b.bytes, b.blocks);
}

// Of two names that differ, one is wrong or tells only half. So neither is kept.
void keep_if_agreed(std::string& name, const std::string& other) {
  if (name != other) name.clear();
}

void add_to(Site& sum, const Site& part) {
  sum.amount += part.amount;
  sum.pinned_bytes += part.pinned_bytes;
  // A macro can allocate two types on one line. Their sizes together would suggest a wrong type.
  const bool may_be_two_types = sum.location.site.offset != part.location.site.offset &&
                                sum.sizes.is_one_value() && part.sizes.is_one_value() &&
                                sum.sizes != part.sizes;
  if (may_be_two_types || part.sizes.empty()) sum.sizes = {};
  if (!sum.sizes.empty()) sum.sizes.add(part.sizes);
  keep_if_agreed(sum.data_type, part.data_type);
}

// Joins the leaks of one place and kind, and gives each old entry's new index.
std::vector<std::size_t> join(std::vector<Leak>& leaks, bool by_cause) {
  std::map<std::tuple<Place, bool, bool>, std::size_t> seen;
  std::vector<Leak> joined;
  std::vector<std::size_t> moved_to;
  for (Leak& leak : leaks) {
    Place place = place_of(leak, !leak.direct ? kFramesOfAHeldLeak
                                 : by_cause   ? kFramesOfACause
                                              : SIZE_MAX);
    if (by_cause && is_untyped(leak.family)) place.first = '\n' + leak.type;
    const auto [entry, is_new] =
        seen.try_emplace({std::move(place), leak.direct, leak.cycle && !by_cause}, joined.size());
    moved_to.push_back(entry->second);
    if (is_new) {
      joined.push_back(std::move(leak));
      continue;
    }
    Leak& first = joined[entry->second];
    add_to(first, leak);
    if (first.family != leak.family) first.family = "untyped(several sizes)";
    first.cycle = first.cycle && leak.cycle;
    if (!leak.seen_in.empty() && (first.seen_in.empty() || first.seen_in.back() != leak.seen_in[0]))
      first.seen_in.insert(first.seen_in.end(), leak.seen_in.begin(), leak.seen_in.end());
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

// Links of a list that came from several stacks hold each other once their entries are joined. They
// count as held by what leads to the first, unless several ways lead there.
void fold_own_links(std::vector<Holding>& holds) {
  std::map<std::size_t, Holding*> way_in;
  for (Holding& holding : holds) {
    if (holding.holder != holding.leak && !way_in.try_emplace(holding.leak, &holding).second)
      way_in[holding.leak] = nullptr;
  }
  const auto folds = [&](const Holding& holding) {
    return holding.holder == holding.leak && way_in[holding.leak] != nullptr;
  };
  for (const Holding& holding : holds) {
    if (folds(holding)) way_in[holding.leak]->amount += holding.amount;
  }
  std::erase_if(holds, folds);
}

void renumber_holdings(std::vector<Leak>& leaks, const std::vector<std::size_t>& moved_to) {
  for (Leak& leak : leaks) {
    std::map<std::pair<std::size_t, std::size_t>, Holding> held;
    for (Holding holding : leak.holds) {
      holding.leak = moved_to[holding.leak];
      holding.holder = moved_to[holding.holder];
      const auto [entry, is_new] = held.try_emplace({holding.leak, holding.holder}, holding);
      if (is_new) continue;
      entry->second.amount += holding.amount;
      entry->second.pointers.add(holding.pointers);
      keep_if_agreed(entry->second.field, holding.field);
    }
    leak.holds.clear();
    for (const auto& [key, holding] : held) leak.holds.push_back(holding);

    fold_own_links(leak.holds);
    std::ranges::stable_sort(leak.holds, larger, &Holding::amount);
  }
}

}  // namespace

bool Site::has_type() const noexcept {
  return !data_type.empty() || !type.empty() || !is_untyped(family);
}

std::string Site::shown_type() const {
  return !data_type.empty() ? data_type : !type.empty() ? shortened(type) : family;
}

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

void add_to(std::vector<RuleUse>& uses, const RuleUse& use) {
  const auto key = [](const RuleUse& one) { return std::tie(one.file, one.line, one.rule); };
  const auto place = std::ranges::lower_bound(uses, key(use), {}, key);
  if (place == uses.end() || key(*place) != key(use)) return void(uses.insert(place, use));
  place->amount += use.amount;
  place->through_main += use.through_main;
}

bool have_one_place(const Site& a, const Site& b, std::size_t frames) {
  return place_of(a, frames).second == place_of(b, frames).second;
}

void tidy(std::vector<Leak>& leaks) {
  renumber_holdings(leaks, join(leaks, false));
  renumber_holdings(leaks, order(leaks));
}

void tidy_by_cause(std::vector<Leak>& leaks) {
  renumber_holdings(leaks, join(leaks, true));
  renumber_holdings(leaks, order(leaks));
}

void tidy(std::vector<Site>& sites) {
  std::map<std::pair<Place, bool>, std::size_t> seen;
  std::vector<Site> joined;
  for (Site& site : sites) {
    const auto [entry, is_new] = seen.try_emplace(
        {place_of(site, SIZE_MAX, Instances::kApart), site.is_estimate}, joined.size());
    if (is_new) {
      joined.push_back(std::move(site));
    } else {
      add_to(joined[entry->second], site);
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
