#include "leaks/cycles.hpp"

#include <climits>
#include <numeric>

#include "leaks/flood.hpp"

namespace pagefam::leaks {
namespace {

using Node = Graph::Node;
using State = Graph::State;

// In a tree with parent pointers, several blocks point to one parent from the same field. Following
// that field up from there leads to the root.
class RootFinder {
 public:
  explicit RootFinder(Graph& graph) : graph_(graph), fields_(graph.id_limit()) {}

  ScratchVector<Node> find() {
    graph_.for_each({State::kPointedAt}, [&](const Node& node) {
      for_each_link(node, [&](Mask field, const Node& target) {
        Fields& known = fields_[target.id];
        known.twice |= known.once & field;
        known.once |= field;
      });
    });
    ScratchVector<Node> roots;
    graph_.for_each({State::kPointedAt}, [&](const Node& node) {
      for (Mask shared = fields_[node.id].twice; shared != 0; shared &= shared - 1)
        climb(node, shared & -shared, roots);
    });
    return roots;
  }

 private:
  using Mask = std::uint32_t;  // It has a bit for each of a block's first words.

  // The fields from which other blocks point to a block.
  struct Fields {
    Mask once;
    Mask twice;
  };

  template <class Visit>
  void for_each_link(const Node& node, Visit visit) {
    graph_.for_each_field(node, sizeof(Mask) * CHAR_BIT, {State::kPointedAt},
                          [&](std::size_t word, const Node& target) {
                            if (target.id != node.id) visit(Mask{1} << word, target);
                          });
  }

  // A block that has been passed loses the field's bit, so no way is gone twice.
  void climb(Node node, Mask field, ScratchVector<Node>& roots) {
    while ((fields_[node.id].once & field) != 0) {
      fields_[node.id].once &= ~field;
      Node parent{};
      for_each_link(node, [&](Mask other, const Node& target) {
        if (other == field) parent = target;
      });
      if (parent.address == nullptr) return roots.push_back(node);
      node = parent;
    }
  }

  Graph& graph_;
  ScratchVector<Fields> fields_;
};

// Gives each group's place in the order in which their origins first allocated.
ScratchVector<std::uint32_t> ages_of_groups(const ScratchVector<Group>& groups) {
  ScratchVector<std::uint32_t> oldest_first(groups.size());
  std::iota(oldest_first.begin(), oldest_first.end(), 0);
  std::ranges::sort(oldest_first, {}, [&](std::uint32_t id) {
    return std::pair(groups[id].origin, groups[id].rank.second);
  });
  ScratchVector<std::uint32_t> places(groups.size());
  for (std::uint32_t place = 0; place < groups.size(); ++place) places[oldest_first[place]] = place;
  return places;
}

}  // namespace

// A cycle that nothing else points to is reached only from its own blocks, so the first of them
// that is tried stands for it. The roots of trees are tried first, and then blocks of the oldest
// origin.
ScratchVector<Node> find_cycle_starts(Graph& graph) {
  ScratchVector<Node> starts;
  Flood flood(graph, {State::kPointedAt}, [&](const Node& node) {
    graph.state(node) = State::kTried;
    return true;
  });
  const auto try_start = [&](const Node& start) {
    if (graph.state(start) != State::kPointedAt) return;
    starts.push_back(start);
    flood.start_at(start);
  };
  const ScratchVector<std::uint32_t> ages = ages_of_groups(graph.groups());
  const auto age_of = [&](const Node& node) { return ages[graph.group_of(node)]; };
  const auto try_oldest_first = [&](ScratchVector<Node> nodes) {
    std::ranges::sort(nodes, {}, age_of);
    std::ranges::for_each(nodes, try_start);
  };

  std::uint32_t oldest = UINT32_MAX;
  graph.for_each({State::kPointedAt},
                 [&](const Node& node) { oldest = std::min(oldest, age_of(node)); });
  if (oldest == UINT32_MAX) return starts;
  try_oldest_first(RootFinder(graph).find());
  // This pass needs no list, and mostly leaves little for the next.
  graph.for_each({State::kPointedAt}, [&](const Node& node) {
    if (age_of(node) == oldest) try_start(node);
  });
  ScratchVector<Node> rest;
  graph.for_each({State::kPointedAt}, [&](const Node& node) { rest.push_back(node); });
  try_oldest_first(std::move(rest));
  return starts;
}

}  // namespace pagefam::leaks
