#include "leaks/holders.hpp"

#include <numeric>

#include "heap/origins/sampler.hpp"

namespace pagefam::leaks {
namespace {

class Search {
 public:
  using Node = Graph::Node;

  Search(Graph& graph, const HolderQuery& query)
      : steps(Step::kFirstGlobal + query.globals.size()),
        graph_(graph),
        is_reached_(graph.id_limit()) {
    const auto named = static_cast<std::uint32_t>(query.kinds.size());
    const auto groups = static_cast<std::uint32_t>(graph.groups().size());
    for (const Group& group : graph.groups()) {
      is_sample_.push_back(heap::origin_of(group.origin).sample_of != heap::kNoOrigin);
      const auto known = query.kinds.find({group.family, group.origin});
      const bool is_known = known != query.kinds.end();
      kinds_.push_back(is_known && (group.type == 0 || known->second.is_proven)
                           ? known->second.number
                       : group.type != 0 ? named + groups + group.type
                                         : named + static_cast<std::uint32_t>(kinds_.size()));
    }
  }

  void add(std::uintptr_t word, std::uint32_t from) { pending_.push_back({word, from}); }

  // Gives the block's step, or nothing if it had one. The library's own blocks are passed
  // through and not counted.
  std::optional<std::uint32_t> reach(const Node& node, std::uint32_t from) {
    if (is_reached_[node.id]) return std::nullopt;
    is_reached_[node.id] = true;
    const std::uint32_t group = graph_.group_of(node);
    if (graph_.groups()[group].internal) return from;
    const std::uint32_t index = step_after(from, kinds_[group]);
    if (!cleared.empty() && graph_.state(node) == Graph::State::kSuspect) {
      graph_.state(node) = Graph::State::kReachable;
      cleared[group] += {1, node.bytes};
    }
    Step& step = steps[index];
    step.amount += {1, node.bytes};
    // A sample tells who allocated its like, so it outvotes the blocks that it stands for.
    const std::size_t votes = node.bytes + (is_sample_[group] ? 16 * heap::sampler::kInterval : 0);
    if (step.group == group || step.lead <= votes) {
      step.lead = step.group == group ? step.lead + votes : votes - step.lead;
      step.group = group;
    } else {
      step.lead -= votes;
    }
    return index;
  }

  [[gnu::flatten]] void spread() {
    // Past this width the search goes deep first, which keeps its memory small.
    constexpr std::size_t kWidestLevel = 65536;
    constexpr std::size_t kAhead = 8;  // Blocks are fetched this many places before their turn.
    while (!pending_.empty()) {
      const std::size_t left = pending_.size() - std::min(pending_.size(), kWidestLevel);
      batch_.assign(pending_.begin() + static_cast<std::ptrdiff_t>(left), pending_.end());
      pending_.resize(left);
      for (std::size_t i = 0; i < batch_.size(); ++i) {
        graph_.prefetch(batch_[std::min(i + kAhead, batch_.size() - 1)].word);
        graph_.visit_node_at(batch_[i].word, [&](const Node& node) {
          if (const std::optional<std::uint32_t> step = reach(node, batch_[i].from))
            graph_.for_each_word(node, [&](std::uintptr_t word) { add(word, *step); });
        });
      }
      sort_from(left);
    }
  }

  ScratchVector<Step> steps;
  std::span<Amount> cleared;

 private:
  struct Pointer {
    std::uintptr_t word;
    std::uint32_t from;
  };

  // A hash table's pointers lead all over the heap, and each would miss every cache. Its entries
  // were allocated in turn with what they point to, so in order of address the search stays in few
  // pages.
  void sort_from(std::size_t first) {
    constexpr std::size_t kBuckets = 8192;
    if (pending_.size() - first < kBuckets) return;
    const auto bucket_of = [](const Pointer& pointer) {
      return pointer.word / heap::kUnit % kBuckets;
    };
    batch_.assign(pending_.begin() + static_cast<std::ptrdiff_t>(first), pending_.end());
    starts_.assign(kBuckets, 0);
    for (const Pointer& pointer : batch_) ++starts_[bucket_of(pointer)];
    std::exclusive_scan(starts_.begin(), starts_.end(), starts_.begin(), first);
    for (const Pointer& pointer : batch_) pending_[starts_[bucket_of(pointer)]++] = pointer;
  }

  std::uint32_t step_after(std::uint32_t from, std::uint32_t kind) {
    std::uint32_t& known = children_[{from, kind}];
    return known != 0 ? known : known = find_step_after(from, kind);
  }

  // A kind that is on the path already counts there, which keeps lists and trees to one step. A
  // path that gets too long leaves out its last step but one.
  [[gnu::noinline]] std::uint32_t find_step_after(std::uint32_t from, std::uint32_t kind) {
    constexpr std::uint32_t kLongestPath = 12;
    constexpr std::size_t kMostPaths = 200'000;  // Past this, blocks count as held by their root.
    std::uint32_t root = from;
    for (; steps[root].depth != 0; root = steps[root].parent) {
      if (steps[root].kind == kind) return root;
    }
    if (steps[from].depth == kLongestPath) return step_after(steps[from].parent, kind);
    if (++paths_ > kMostPaths && from != root) return step_after(root, kind);
    steps.push_back({from, kind, steps[from].depth + 1});
    return static_cast<std::uint32_t>(steps.size() - 1);
  }

  Graph& graph_;
  ScratchVector<bool> is_reached_;
  ScratchVector<std::uint32_t> kinds_;  // By group.
  ScratchVector<bool> is_sample_;       // By group.
  ScratchMap<std::uint32_t> children_;
  ScratchVector<Pointer> pending_;
  ScratchVector<Pointer> batch_;
  ScratchVector<std::size_t> starts_;
  std::size_t paths_ = 0;
};

}  // namespace

ScratchVector<Step> find_holders(Graph& graph, Roots& roots, const HolderQuery& query,
                                 std::span<Amount> cleared) {
  using Node = Graph::Node;
  const auto end_of = [](Range range) { return range.data() + range.size(); };
  Search search(graph, query);
  search.cleared = cleared;
  roots.for_each([&](Range bytes, const std::byte* source) {
    for (auto global = std::ranges::upper_bound(query.globals, source, {}, end_of);
         source != nullptr && global != query.globals.end() &&
         global->data() < source + bytes.size();
         ++global) {
      const auto from = static_cast<std::size_t>(std::max(global->data(), source) - source);
      const auto to = std::min(bytes.size(), static_cast<std::size_t>(end_of(*global) - source));
      const auto root =
          Step::kFirstGlobal + static_cast<std::uint32_t>(global - query.globals.begin());
      graph.for_each_word(bytes.subspan(from, to - from),
                          [&](std::uintptr_t word) { search.add(word, root); });
    }
  });
  search.spread();
  roots.for_each([&](Range bytes, const std::byte* source) {
    const std::uint32_t root =
        source == nullptr || roots.is_in_stack(source) ? Step::kStacks : Step::kOtherMemory;
    graph.for_each_word(bytes, [&](std::uintptr_t word) { search.add(word, root); });
  });
  search.spread();
  search.cleared = {};
  graph.for_each({Graph::State::kSuspect}, [&](const Node& node) {
    if (!graph.groups()[graph.group_of(node)].is_loaders) search.reach(node, Step::kNothing);
  });
  return std::move(search.steps);
}

}  // namespace pagefam::leaks
