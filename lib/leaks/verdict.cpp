#include "leaks/verdict.hpp"

#include <chrono>
#include <numeric>

#include "leaks/flood.hpp"
#include "leaks/large_stack.hpp"
#include "leaks/ownership.hpp"
#include "leaks/roots.hpp"

namespace pagefam::leaks {
namespace {

using stats::Leak;
using Node = Graph::Node;
using State = Graph::State;

// The rule, if any, for each family name and origin. Matching allocates, so it is done while the
// heap is not frozen.
using Matches =
    std::map<std::pair<const char*, heap::OriginId>, std::optional<Suppressions::Match>>;

struct Findings {
  ScratchVector<Group> groups;
  TypeNames type_names;
  Paths paths;
  std::chrono::microseconds pause{};
  Ownership ownership;
  ScratchVector<Amount> reachable;   // By group.
  ScratchVector<Amount> suppressed;  // By rule, first what matched otherwise and then through main.
  Amount ignored;
};

bool needs_roots(const LeakQuery& query) noexcept {
  return heap::anything_untyped || query.typed_by_reach;
}

Reach reach_of(const LeakQuery& query) noexcept {
  return query.since != 0 ? Reach::kRecentOnly : Reach::kWholeHeap;
}

// Of the findings, this gives the groups alone.
Findings list_groups(std::uint64_t since) {
  ScratchVector<std::byte> buffer(os::kSmallestPage);
  os::MemoryReader reader(buffer);
  Groups groups(reader);
  const heap::locks::Freeze freeze;
  const auto count = [&](const heap::Owner& owner, heap::OriginId origin, const std::byte* block,
                         std::size_t bytes) {
    const std::uint32_t group = groups.find(owner, origin, block, bytes);
    groups.all[group].amount += {1, bytes};
  };
  walk_live(
      since,
      [&](auto& owner, auto& found, Home) {
        count(owner, found.origin, found.address, found.bytes);
      },
      [&](const heap::Owner& owner, const heap::Cells& cells) {
        cells.for_each_live([&](std::size_t i, auto origin, std::size_t bytes) {
          count(owner, origin, cells.cell(i), bytes);
        });
      });
  groups.drop_doubtful_types();
  Findings findings;
  findings.groups = std::move(groups.all);
  findings.type_names = std::move(groups.types.names);
  return findings;
}

bool is_suspect(const Group& group) noexcept { return !group.ignored && !group.exempt; }

// Tells whether a block outside these groups could clear a suspect among them.
bool others_matter(const LeakQuery& query, const ScratchVector<Group>& groups) {
  if (std::ranges::none_of(groups, is_suspect)) return false;
  return query.typed_by_reach || heap::anything_ignored ||
         !query.suppressions(true).rules.empty() ||
         std::ranges::any_of(groups,
                             [](const Group& group) { return group.untyped && is_suspect(group); });
}

// Tries the rules on the groups that are new, and tells whether any of those matched. Finding a
// stack's lines is slow, so groups that the program can still reach in full are left out.
bool match_rules(const LeakQuery& query, const ScratchVector<Group>& groups,
                 std::span<const Amount> reachable, Matches& matches) {
  const Suppressions& suppressions = query.suppressions(true);
  if (suppressions.rules.empty()) return false;
  bool any = false;
  for (std::size_t id = 0; id < groups.size(); ++id) {
    const Group& group = groups[id];
    if (group.ignored || (id < reachable.size() && reachable[id] == group.amount) ||
        matches.contains({group.family, group.origin}))
      continue;
    const auto rule = suppressions.match(group.family, query.locate(group.origin));
    matches[{group.family, group.origin}] = rule;
    any = any || rule;
  }
  return any;
}

// Gives the counter of the rule that suppresses the group, or null if no rule does.
Amount* counter_for(const Group& group, const Matches& matches, Findings& findings) {
  const auto tried = matches.find({group.family, group.origin});
  if (tried == matches.end() || !tried->second) return nullptr;
  return &findings.suppressed[2 * tried->second->rule + (tried->second->is_through_main ? 1 : 0)];
}

void make_counters(const Matches& matches, Findings& findings) {
  for (const auto& [group, match] : matches) {
    if (match)
      findings.suppressed.resize(std::max(findings.suppressed.size(), 2 * match->rule + 2));
  }
}

bool has_leaks(const Findings& findings) noexcept {
  return std::ranges::any_of(findings.ownership.entries,
                             [](auto& entry) { return entry.amount.blocks != 0; });
}

// Clears each of these nodes whose group has a counter, and all that it holds. The suspects among
// them are added to that counter.
void excuse(Graph& graph, Graph::States starts, const ScratchVector<Amount*>& counters) {
  Amount* cleared = nullptr;
  Flood flood(graph, Graph::States::live(), [&](const Node& node) {
    const State before = std::exchange(graph.state(node), State::kExcused);
    if (before == State::kSuspect) *cleared += {1, node.bytes};
    return before != State::kExcused;
  });
  graph.for_each(starts, [&](const Node& node) {
    if ((cleared = counters[graph.group_of(node)]) != nullptr) flood.start_at(node);
  });
}

void excuse_ignored(Graph& graph, Findings& findings) {
  if (std::ranges::none_of(graph.groups(), &Group::ignored)) return;
  ScratchVector<Amount*> counters;
  for (const Group& group : graph.groups())
    counters.push_back(group.ignored ? &findings.ignored : nullptr);
  excuse(graph, {State::kSuspect, State::kExempt}, counters);
}

void excuse_suppressed(Graph& graph, const Matches& matches, Findings& findings) {
  if (matches.empty()) return;
  ScratchVector<Amount*> counters;
  for (const Group& group : graph.groups())
    counters.push_back(counter_for(group, matches, findings));
  // A rule gets its own blocks first, or a rule whose blocks are all held by another rule's would
  // look unused.
  graph.for_each({State::kSuspect}, [&](const Node& node) {
    Amount* counter = counters[graph.group_of(node)];
    if (counter == nullptr) return;
    *counter += {1, node.bytes};
    graph.state(node) = State::kExempt;
  });
  excuse(graph, {State::kExempt}, counters);
}

// A typed block that is a leak passes nothing on, so what only leaks hold is leaked with them.
void mark_reachable(Graph& graph, Roots& roots, bool typed_too, Findings& findings) {
  const auto can_be_reached = [&](const Node& node) {
    return typed_too || graph.groups()[graph.group_of(node)].untyped;
  };
  const auto enter = [&](const Node& node) {
    if (!can_be_reached(node)) return false;
    graph.state(node) = State::kReachable;
    findings.reachable[graph.group_of(node)] += {1, node.bytes};
    return true;
  };
  Flood flood(graph, {State::kSuspect}, enter);
  const auto follow = [&](Range range, const std::byte* /*source*/) { flood.add(range); };
  graph.for_each({State::kExempt}, [&](const Node& node) { flood.add(node); });
  roots.for_each(follow);
  flood.finish();

  bool any_left = false;
  graph.for_each({State::kSuspect}, [&](const Node& node) {
    // The loader keeps an ended thread's storage with its stack. That is no leak, and no root.
    if (graph.groups()[graph.group_of(node)].is_loaders) enter(node);
    any_left = any_left || (graph.state(node) == State::kSuspect && can_be_reached(node));
  });
  if (any_left) roots.for_each_unlikely(follow);
  flood.finish();
}

Findings analyse(const LeakQuery& query, Reach reach, const Matches& matches) {
  Findings findings;
  make_counters(matches, findings);
  const heap::locks::Freeze freeze;
  const auto start = std::chrono::steady_clock::now();
  // A running thread could move the only pointer to a block behind the scan. That matters to a
  // verdict, and too little to the holders to interrupt a program for them alone.
  const bool judges_by_reach = needs_roots(query) && reach == Reach::kWholeHeap;
  std::optional<os::StoppedThreads> stopped_here;
  const os::StoppedThreads& threads = query.threads_of_original != nullptr
                                          ? *query.threads_of_original
                                          : stopped_here.emplace(query.own_roots, judges_by_reach);
  const bool is_still = !stopped_here || threads.all_stopped() || os::was_always_one_thread();
  const std::size_t buffer_bytes = is_still ? 0 : os::MemoryReader::kBufferBytes;
  ScratchVector<std::byte> buffers(2 * buffer_bytes);
  os::MemoryReader block_reader({buffers.data(), buffer_bytes});
  os::MemoryReader root_reader({buffers.data() + buffer_bytes, buffer_bytes});

  Graph graph(query.since, reach, block_reader);
  std::optional<Roots> roots;
  const bool has_suspects = std::ranges::any_of(
      graph.groups(), [](const Group& group) { return !group.exempt && group.amount.blocks != 0; });
  if ((judges_by_reach && has_suspects) || query.holders != nullptr)
    roots.emplace(threads, root_reader);
  excuse_ignored(graph, findings);
  const auto goes_by_reach = [&](const Group& group) {
    return group.untyped || query.typed_by_reach;
  };
  findings.reachable.resize(judges_by_reach ? graph.groups().size() : 0);
  if (query.holders != nullptr) {
    const bool clears = std::ranges::all_of(graph.groups(), goes_by_reach);
    findings.paths = find_holders(graph, *roots, *query.holders,
                                  clears ? findings.reachable : std::span<Amount>());
  }
  if (judges_by_reach && roots) mark_reachable(graph, *roots, query.typed_by_reach, findings);
  excuse_suppressed(graph, matches, findings);
  findings.ownership = find_ownership(graph);
  findings.groups = graph.groups();
  findings.type_names = graph.type_names();
  findings.pause = std::chrono::duration_cast<std::chrono::microseconds>(
      std::chrono::steady_clock::now() - start);
  return findings;
}

// With no memory for a graph, every typed block counts as a cause.
Findings without_graph(Findings findings, const Matches& matches) {
  const ScratchVector<Group>& groups = findings.groups;
  make_counters(matches, findings);
  findings.ownership.entries.resize(groups.size() * Ownership::kRoles);
  for (std::uint32_t id = 0; id < groups.size(); ++id) {
    const Group& group = groups[id];
    if (group.exempt || group.untyped) continue;
    Amount* suppressed = counter_for(group, matches, findings);
    Amount& own = findings.ownership.entries[Ownership::entry_of(id, Ownership::kCause)].amount;
    (group.ignored ? findings.ignored : suppressed != nullptr ? *suppressed : own) += group.amount;
  }
  return findings;
}

stats::Site site_of(const LeakQuery& query, const Findings& findings, std::size_t id,
                    Amount amount) {
  const Group& group = findings.groups[id];
  stats::Site site{group.family,
                   query.record ? query.record(group.origin) : query.locate(group.origin), amount,
                   name_of(group.type, findings.type_names)};
  if (group.untyped && !site.location.allocated_type.empty())
    site.type = site.location.allocated_type;
  return site;
}

std::vector<Area> fill_in_graph(const LeakQuery& query, const Findings& findings,
                                stats::PointerGraph& graph) {
  std::map<std::uint32_t, std::size_t> place_of;
  return findings.paths.write_to(graph, [&](std::uint32_t group) {
    const auto [entry, is_new] = place_of.try_emplace(group, graph.places.size());
    if (is_new) graph.places.push_back(site_of(query, findings, group, {}));
    return entry->second;
  });
}

std::vector<Leak> list_leaks(const LeakQuery& query, const Findings& findings) {
  std::vector<Leak> leaks;
  std::map<std::uint64_t, std::size_t> index_of;
  for (std::size_t id = 0; id < findings.ownership.entries.size(); ++id) {
    const Ownership::Entry& entry = findings.ownership.entries[id];
    if (entry.amount.blocks == 0) continue;
    index_of[id] = leaks.size();
    const std::size_t role = id % Ownership::kRoles;
    const std::size_t sampled = std::min(entry.amount.blocks, entry.samples.size());
    leaks.push_back({site_of(query, findings, id / Ownership::kRoles, entry.amount),
                     role != Ownership::kHeld,
                     role == Ownership::kCycle,
                     {entry.samples.begin(), entry.samples.begin() + sampled},
                     {}});
    leaks.back().sizes = entry.sizes;
  }
  for (const auto& [key, holding] : findings.ownership.holdings) {
    const auto [above, held] = key;
    leaks[index_of[above >> 32]].holds.push_back(
        {index_of[held], index_of[above & UINT32_MAX], holding.amount, holding.pointers});
  }
  if (!leaks.empty()) query.mark_wrappers(leaks);
  tidy(leaks);
  return leaks;
}

// Other threads run between one freeze and the next, so whatever was decided before an analysis is
// checked against the groups that it met.
Findings judge(const LeakQuery& query, Reach reach, bool& complete) {
  Matches matches;
  try {
    for (Findings findings;;) {
      on_large_stack([&] { findings = analyse(query, reach, matches); });
      if (reach == Reach::kRecentOnly) {
        if (!others_matter(query, findings.groups)) return findings;
        reach = Reach::kWholeHeap;
      } else if (!has_leaks(findings) ||
                 !match_rules(query, findings.groups, findings.reachable, matches)) {
        return findings;
      }
    }
  } catch (const std::bad_alloc&) {
    complete = false;
    Findings listed = list_groups(query.since);
    match_rules(query, listed.groups, {}, matches);
    return without_graph(std::move(listed), matches);
  }
}

// Typed blocks can be judged without following pointers, but untyped ones cannot.
std::size_t if_all_judged(std::size_t count, bool complete) noexcept {
  return complete || !heap::anything_untyped ? count : kUnknownCount;
}

}  // namespace

std::vector<Area> find_leaks(const LeakQuery& query, stats::Snapshot& snapshot) {
  Findings findings = judge(query, reach_of(query), snapshot.complete);

  snapshot.leaks = list_leaks(query, findings);
  snapshot.ignored = findings.ignored;
  const std::vector<Rule>& rules = query.suppressions(!findings.suppressed.empty()).rules;
  findings.suppressed.resize(2 * rules.size());
  for (std::size_t i = 0; i < rules.size(); ++i) {
    const Amount through_main = findings.suppressed[2 * i + 1];
    snapshot.suppressions.push_back({rules[i].text(), rules[i].line,
                                     findings.suppressed[2 * i] += through_main, rules[i].file,
                                     through_main});
  }
  for (std::size_t i = 0; query.list_reachable && i < findings.reachable.size(); ++i) {
    if (findings.reachable[i].blocks != 0)
      snapshot.reachable.push_back(site_of(query, findings, i, findings.reachable[i]));
  }
  tidy(snapshot.reachable);
  snapshot.pause = static_cast<std::uint64_t>(findings.pause.count());
  return fill_in_graph(query, findings, snapshot.graph);
}

std::size_t count_leaks(const stats::Snapshot& snapshot) noexcept {
  return if_all_judged(total(snapshot.leaks).blocks, snapshot.complete);
}

std::size_t count_leaks(const LeakQuery& query) {
  Findings findings;
  on_large_stack([&] { findings = list_groups(query.since); });
  bool complete = true;
  findings = others_matter(query, findings.groups) ? judge(query, Reach::kWholeHeap, complete)
                                                   : without_graph(std::move(findings), {});
  std::size_t count = 0;
  for (const Ownership::Entry& entry : findings.ownership.entries) count += entry.amount.blocks;
  return if_all_judged(count, complete);
}

bool is_anything_live_since(std::uint64_t epoch) noexcept {
  const heap::locks::Freeze freeze;
  bool any = false;
  walk_live(
      epoch, [&](const heap::Owner& owner, auto&, Home) { any = any || !owner.internal; },
      [](auto&, auto&) {});
  return any;
}

}  // namespace pagefam::leaks
