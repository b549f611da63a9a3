#include "analysis/excuses.hpp"

#include <algorithm>
#include <map>
#include <utility>

namespace pagefam::command {
namespace {

using stats::Amount;

void subtract(Amount& from, const Amount& part) noexcept {
  from = {from.blocks - std::min(from.blocks, part.blocks),
          from.bytes - std::min(from.bytes, part.bytes)};
}

// A holding stays if the cause leads to it through leaks that stay. Any other goes to the counter
// of the accepted leak above it.
void prune_holdings(std::vector<stats::Leak>& leaks, std::size_t cause,
                    const std::vector<Amount*>& counters) {
  std::vector<stats::Holding>& holds = leaks[cause].holds;
  std::multimap<std::size_t, const stats::Holding*> by_holder;
  for (const stats::Holding& holding : holds)
    by_holder.emplace(leaks[holding.holder].direct ? cause : holding.holder, &holding);

  std::map<const stats::Holding*, Amount*> fates;
  std::vector<std::pair<std::size_t, Amount*>> staying;
  std::vector<std::pair<std::size_t, Amount*>> going;
  (counters[cause] != nullptr ? going : staying).emplace_back(cause, counters[cause]);
  while (!staying.empty() || !going.empty()) {
    auto& next = !staying.empty() ? staying : going;
    const auto [holder, above] = next.back();
    next.pop_back();
    for (auto held = by_holder.find(holder); held != by_holder.end();
         held = by_holder.find(holder)) {
      const std::size_t leak = held->second->leak;
      Amount* const counter = counters[leak] != nullptr ? counters[leak] : above;
      fates[held->second] = counter;
      (counter != nullptr ? going : staying).emplace_back(leak, counter);
      by_holder.erase(held);
    }
  }
  std::vector<stats::Holding> kept;
  for (const stats::Holding& holding : holds) {
    Amount* const counter = fates[&holding] != nullptr ? fates[&holding] : counters[cause];
    if (counter == nullptr) {
      kept.push_back(holding);
    } else {
      *counter += holding.amount;
      subtract(leaks[holding.leak].amount, holding.amount);
    }
  }
  holds = std::move(kept);
}

}  // namespace

void remove_accepted(std::vector<stats::Leak>& leaks,
                     const std::function<Amount*(const stats::Leak&)>& counter_for) {
  std::vector<Amount*> counters(leaks.size());
  std::ranges::transform(leaks, counters.begin(), counter_for);
  std::vector<bool> stays(leaks.size());
  for (std::size_t cause = 0; cause < leaks.size(); ++cause) {
    if (!leaks[cause].direct) continue;
    prune_holdings(leaks, cause, counters);
    if (counters[cause] != nullptr) *counters[cause] += leaks[cause].amount;
    if (counters[cause] == nullptr) stays[cause] = true;
    for (const stats::Holding& holding : leaks[cause].holds)
      stays[holding.leak] = stays[holding.holder] = true;
  }
  std::vector<std::size_t> moved_to(leaks.size());
  std::vector<stats::Leak> rest;
  for (std::size_t index = 0; index < leaks.size(); ++index) {
    moved_to[index] = rest.size();
    if (stays[index]) rest.push_back(std::move(leaks[index]));
  }
  for (stats::Leak& leak : rest) {
    if (!leak.direct) leak.holds.clear();
    for (stats::Holding& holding : leak.holds)
      holding = {moved_to[holding.leak], moved_to[holding.holder], holding.amount};
  }
  leaks = std::move(rest);
}

void apply_rules(const leaks::Suppressions& rules, stats::Snapshot& snapshot) {
  if (rules.rules.empty()) return;
  std::vector<stats::RuleUse> uses;
  for (const leaks::Rule& rule : rules.rules)
    uses.push_back({rule.text(), rule.line, {}, rule.file});
  remove_accepted(snapshot.leaks, [&](const stats::Leak& leak) -> Amount* {
    const auto match = rules.match(leak.family, leak.location);
    if (!match) return nullptr;
    return match->is_through_main ? &uses[match->rule].through_main : &uses[match->rule].amount;
  });
  for (stats::RuleUse& use : uses) use.amount += use.through_main;
  for (const stats::RuleUse& use : std::exchange(snapshot.suppressions, {}))
    add_to(snapshot.suppressions, use);
  for (const stats::RuleUse& use : uses) add_to(snapshot.suppressions, use);
}

}  // namespace pagefam::command
