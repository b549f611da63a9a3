#include "analysis/merge.hpp"

#include <algorithm>
#include <map>

#include "report/wording.hpp"

namespace pagefam::command {
namespace {

// Adds an item unless there is one with its key, and notes that a process had it.
template <class Item, class Key>
void add_sighting(std::vector<Item>& items, const Item& item, std::size_t process, Key key) {
  const auto known = std::ranges::find(items, key(item), key);
  std::vector<std::size_t>& seen_in =
      (known != items.end() ? *known : items.emplace_back(item)).seen_in;
  if (seen_in.empty() || seen_in.back() != process) seen_in.push_back(process);
}

void add_failures(stats::Snapshot& all, const stats::Snapshot& process) {
  const std::size_t index = all.processes.size();
  stats::Process& described = all.processes.emplace_back(process.process);
  if (described.command.empty()) described.command = {process.program};
  const std::size_t first_leak = all.leaks.size();
  for (const stats::Leak& leak : process.leaks) {
    all.leaks.emplace_back(leak).seen_in = {index};
    for (stats::Holding& holding : all.leaks.back().holds) {
      holding.leak += first_leak;
      holding.holder += first_leak;
    }
  }
  for (const stats::Fault& fault : process.faults)
    add_sighting(all.faults, fault, index,
                 [](const stats::Fault& one) { return one.kind + report::describe(one.location); });
  for (const stats::Unchecked& unchecked : process.unchecked)
    add_sighting(all.unchecked, unchecked, index,
                 [](const stats::Unchecked& one) { return std::tie(one.program, one.reason); });
  // The first line of a message has the block's address, and the others say where it happened.
  const auto places = [](std::string_view message) {
    return message.substr(message.find('\n') + 1);
  };
  for (const std::string& message : process.wrong_frees) {
    if (std::ranges::count(all.wrong_frees, places(message), places) == 0)
      all.wrong_frees.push_back(message);
  }
}

void add_holders(stats::HolderTree& all, const stats::Snapshot& process) {
  const std::size_t first = all.lines.size();
  for (stats::HolderTree::Line line : process.tree.lines) {
    if (line.parent != stats::HolderTree::kTop) {
      line.parent += first;
    } else {
      line.field += " in process " + std::to_string(process.pid);
    }
    all.lines.push_back(std::move(line));
  }
  all.blocks += process.tree.blocks;
  all.typed_blocks += process.tree.typed_blocks;
}

}  // namespace

// Containers give many processes one id, so the time of the start has to match too.
std::vector<History> sort_by_process(const std::vector<stats::Snapshot>& snapshots) {
  std::vector<History> processes;
  std::multimap<std::tuple<std::uint64_t, int, std::string>, std::size_t> known;
  for (const stats::Snapshot& snapshot : snapshots) {
    const std::tuple key(snapshot.started_at, snapshot.pid, snapshot.program);
    const auto [first, end] = known.equal_range(key);
    auto same = std::find_if(first, end, [&](const auto& entry) {
      return snapshot.started_at != 0 &&
             std::ranges::count(processes[entry.second], snapshot.taken_at,
                                &stats::Snapshot::taken_at) == 0;
    });
    if (same == end) same = known.emplace(key, processes.size()), processes.emplace_back();
    processes[same->second].push_back(snapshot);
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

stats::Snapshot merge(const std::vector<stats::Snapshot>& processes, Alone alone) {
  if (processes.size() == 1 && alone == Alone::kAsItIs) return processes.front();
  stats::Snapshot all;
  all.program = report::count_of_processes(processes.size());
  std::map<std::pair<std::string, std::size_t>, stats::FamilyUsage> families;
  for (const stats::Snapshot& process : processes) {
    for (const stats::FamilyUsage& family : process.families) {
      add_to(
          families
              .try_emplace({family.name, family.size}, stats::FamilyUsage{family.name, family.size})
              .first->second,
          family);
    }
    add_failures(all, process);
    all.sites.insert(all.sites.end(), process.sites.begin(), process.sites.end());
    all.reachable.insert(all.reachable.end(), process.reachable.begin(), process.reachable.end());
    for (const stats::RuleUse& use : process.suppressions) add_to(all.suppressions, use);
    add_holders(all.tree, process);
    if (all.why_no_types.empty()) all.why_no_types = process.why_no_types;

    for (const auto part :
         {&stats::Residence::total, &stats::Residence::live, &stats::Residence::free,
          &stats::Residence::reserve, &stats::Residence::own})
      all.resident.*part += process.resident.*part;
    if (&process == &processes.front() || process.profile.empty()) all.profile = process.profile;
    if (!all.profile.empty() && all.profile != process.profile)
      all.profile = "at different moments";
    all.ignored += process.ignored;
    all.has_baseline = process.has_baseline;
    all.complete = all.complete && process.complete;
  }
  for (const auto& [key, family] : families) all.families.push_back(family);
  sort_largest_first(all.families);
  tidy_by_cause(all.leaks);
  tidy(all.sites);
  tidy(all.reachable);
  return all;
}

}  // namespace pagefam::command
