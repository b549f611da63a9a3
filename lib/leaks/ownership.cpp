#include "leaks/ownership.hpp"

#include "leaks/cycles.hpp"

namespace pagefam::leaks {
namespace {

using Node = Graph::Node;
using State = Graph::State;

class Explainer {
 public:
  explicit Explainer(Graph& graph) : graph_(graph) {
    result.entries.resize(graph.groups().size() * Ownership::kRoles);
  }

  // Makes a node a cause, and assigns to it every leak it reaches that has no cause yet.
  [[gnu::flatten]] void explain(const Node& cause, Ownership::Role role) {
    const std::uint64_t cause_entry = record(cause, role);
    if (!anything_held) return;
    for (Way holder{cause, cause_entry, nullptr};;) {
      graph_.for_each_pointer(holder.node, {State::kPointedAt, State::kTried},
                              [&](const Node& node, Graph::Pointer pointer) {
                                hold(cause_entry, holder, node, pointer);
                              });
      if (entered_.empty()) return;
      holder = entered_.back();
      entered_.pop_back();
    }
  }

  Ownership result;
  bool anything_held = true;

 private:
  // A node, and how its cause leads to it.
  struct Way {
    Node node;
    std::uint64_t entry;
    Ownership::Holding* holding;  // It is null for the cause itself.
  };

  void hold(std::uint64_t cause_entry, const Way& holder, const Node& node,
            Graph::Pointer pointer) {
    const std::uint64_t entry = record(node, Ownership::kHeld);
    Ownership::Holding* holding = holder.holding;
    // The links of a list or a tree count as held by what leads to the first.
    if (entry != holder.entry) {
      holding = &result.holdings[{cause_entry << 32 | holder.entry, entry}];
      holding->pointers.offsets.add(pointer.offset);
      holding->pointers.inner.add(pointer.inner);
    }
    holding->amount += {1, node.bytes};
    __builtin_prefetch(node.address);
    entered_.push_back({node, entry, holding});
  }

  std::uint64_t record(const Node& node, Ownership::Role role) {
    PF_ASSERT(graph_.state(node) != State::kExplained);
    graph_.state(node) = State::kExplained;
    const std::uint64_t index = Ownership::entry_of(graph_.group_of(node), role);
    Ownership::Entry& entry = result.entries[index];
    if (entry.amount.blocks < entry.samples.size())
      entry.samples[entry.amount.blocks] = stats::HiddenAddress(address_of(node.address));
    entry.amount += {1, node.bytes};
    entry.sizes.add(node.bytes);
    return index;
  }

  Graph& graph_;
  ScratchVector<Way> entered_;  // The pointers of these have yet to be followed.
};

// Marks the leaks that another leak points to, and tells whether there were any. It goes in order
// of address, which the prefetcher can follow.
bool mark_pointed_at(Graph& graph) {
  bool any = false;
  graph.for_each({State::kSuspect, State::kPointedAt}, [&](const Node& node) {
    graph.for_each_pointer(node, {State::kSuspect},
                           [&](const Node& target, Graph::Pointer /*pointer*/) {
                             graph.state(target) = State::kPointedAt;
                             any = true;
                           });
  });
  return any;
}

}  // namespace

Ownership find_ownership(Graph& graph) {
  Explainer explainer(graph);
  explainer.anything_held = mark_pointed_at(graph);
  graph.for_each({State::kSuspect},
                 [&](const Node& node) { explainer.explain(node, Ownership::kCause); });
  const ScratchVector<Node> starts = find_cycle_starts(graph);
  for (auto start = starts.rbegin(); start != starts.rend(); ++start) {
    if (graph.state(*start) == State::kTried) explainer.explain(*start, Ownership::kCycle);
  }
  return std::move(explainer.result);
}

}  // namespace pagefam::leaks
