#include "stats/ownership.hpp"

namespace pagefam::stats {
namespace {

using Node = Graph::Node;
using State = Graph::State;

class Explainer {
 public:
  explicit Explainer(Graph& graph) : graph_(graph) {
    result.entries.resize(graph.groups().size() * Ownership::kRoles);
  }

  // Makes a node a cause, and gives it every leak it reaches that has none yet.
  void explain(const Node& cause, Ownership::Role role) {
    const std::uint64_t cause_entry = record(cause, role);
    graph_.flood(cause, [&](const Node& node) {
      if (graph_.state(node) != State::kPointedAt && graph_.state(node) != State::kTried)
        return false;
      const std::uint64_t key = cause_entry << 32 | record(node, Ownership::kHeld);
      if (key != last_key_) last_holding_ = &result.holdings[last_key_ = key];
      *last_holding_ += {1, node.bytes};
      return true;
    });
  }

  Ownership result;

 private:
  std::uint64_t record(const Node& node, Ownership::Role role) {
    graph_.state(node) = State::kExplained;
    const std::uint64_t index = Ownership::entry_of(graph_.group_of(node), role);
    Ownership::Entry& entry = result.entries[index];
    if (entry.amount.blocks < kSamples)
      entry.samples[entry.amount.blocks] = os::address_of(node.address);
    entry.amount += {1, node.bytes};
    return index;
  }

  Graph& graph_;
  std::uint64_t last_key_ = UINT64_MAX;
  Amount* last_holding_ = nullptr;
};

void mark_pointed_at(Graph& graph) {
  const auto mark = [&](const Node& target) {
    if (graph.state(target) != State::kSuspect) return false;
    graph.state(target) = State::kPointedAt;
    return true;
  };
  // A flood scans every node that it marks, so the loop has only the others left.
  graph.for_each(State::kSuspect, [&](const Node& node) { graph.flood(node, mark); });
}

// What is left lies in or below a cycle. Search from each node in turn: no earlier search reached
// the last start, so nothing outside its own cycle points to it. The same holds of each start
// before it that the later ones do not reach. Small families go first, so that a cycle is named
// after its owner and not after one of the many parts.
ScratchVector<Node> find_cycle_starts(Graph& graph) {
  ScratchVector<Node> starts;
  graph.for_each(State::kPointedAt, [&](const Node& start) {
    starts.push_back(start);
    graph.state(start) = State::kTried;
    graph.flood(start, [&](const Node& node) {
      if (graph.state(node) != State::kPointedAt) return false;
      graph.state(node) = State::kTried;
      return true;
    });
  });
  return starts;
}

}  // namespace

Ownership find_ownership(Graph& graph) {
  Explainer explainer(graph);
  mark_pointed_at(graph);
  graph.for_each(State::kSuspect,
                 [&](const Node& node) { explainer.explain(node, Ownership::kCause); });
  const ScratchVector<Node> starts = find_cycle_starts(graph);
  for (auto start = starts.rbegin(); start != starts.rend(); ++start) {
    if (graph.state(*start) == State::kTried) explainer.explain(*start, Ownership::kCycle);
  }
  return std::move(explainer.result);
}

}  // namespace pagefam::stats
