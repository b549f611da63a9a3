#include "analysis/merge.hpp"

#include <algorithm>
#include <map>

namespace pagefam::command {

// Containers give many processes one id, so the time of the start has to match too.
std::vector<History> sort_by_process(const std::vector<stats::Snapshot>& snapshots) {
  std::vector<History> processes;
  for (const stats::Snapshot& snapshot : snapshots) {
    const auto same = std::ranges::find_if(processes, [&](const History& history) {
      const stats::Snapshot& other = history.front();
      return snapshot.started_at != 0 && other.started_at == snapshot.started_at &&
             other.pid == snapshot.pid && other.program == snapshot.program &&
             std::ranges::count(history, snapshot.taken_at, &stats::Snapshot::taken_at) == 0;
    });
    (same != processes.end() ? *same : processes.emplace_back()).push_back(snapshot);
  }
  for (History& history : processes) std::ranges::sort(history, {}, &stats::Snapshot::taken_at);
  return processes;
}

std::vector<stats::Snapshot> latest_of(const std::vector<History>& processes) {
  std::vector<stats::Snapshot> latest(processes.size());
  std::ranges::transform(processes, latest.begin(),
                         [](const History& history) { return history.back(); });
  return latest;
}

stats::Snapshot merge(const std::vector<stats::Snapshot>& processes) {
  if (processes.size() == 1) return processes.front();
  stats::Snapshot all;
  all.program = std::to_string(processes.size()) + " processes";
  all.processes = processes.size();
  std::map<std::pair<std::string, std::size_t>, stats::FamilyUsage> families;
  std::map<std::pair<int, std::string>, stats::Amount> rules;
  for (const stats::Snapshot& process : processes) {
    for (const stats::FamilyUsage& family : process.families) {
      add_to(
          families
              .try_emplace({family.name, family.size}, stats::FamilyUsage{family.name, family.size})
              .first->second,
          family);
    }
    const std::size_t first_leak = all.leaks.size();
    for (const stats::Leak& leak : process.leaks) {
      for (stats::Holding& holding : all.leaks.emplace_back(leak).holds) {
        holding.leak += first_leak;
        holding.holder += first_leak;
      }
    }
    all.sites.insert(all.sites.end(), process.sites.begin(), process.sites.end());
    all.reachable.insert(all.reachable.end(), process.reachable.begin(), process.reachable.end());
    for (const stats::RuleUse& use : process.suppressions)
      rules[{use.line, use.rule}] += use.amount;
    std::ranges::copy(process.wrong_frees, std::back_inserter(all.wrong_frees));
    for (stats::HeldMemory held : process.holders) {
      held.root += " in process " + std::to_string(process.pid);
      all.holders.push_back(std::move(held));
    }
    all.ignored += process.ignored;
    all.complete = all.complete && process.complete;
  }
  for (const auto& [key, family] : families) all.families.push_back(family);
  for (const auto& [key, amount] : rules)
    all.suppressions.push_back({key.second, key.first, amount});
  sort_largest_first(all.families);
  std::ranges::stable_sort(all.holders, std::greater{}, [](const stats::HeldMemory& held) {
    return held.path.back().amount.bytes;
  });
  tidy(all.leaks);
  tidy(all.sites);
  tidy(all.reachable);
  return all;
}

}  // namespace pagefam::command
