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
  void explain(const Node& cause, Ownership::Role role) {
    const std::uint64_t cause_entry = record(cause, role);
    if (!anything_held) return;
    graph_.flood_with_holders(
        cause, {State::kPointedAt, State::kTried},
        [&](const Node& node, const Node& holder, Graph::Pointer pointer) {
          const bool is_causes = holder.id == cause.id;
          const std::uint64_t holder_entry =
              is_causes ? cause_entry
                        : Ownership::entry_of(graph_.group_of(holder), Ownership::kHeld);
          const std::uint64_t entry = record(node, Ownership::kHeld);
          Ownership::Holding* holding = is_causes ? nullptr : way_to(holder);
          // The links of a list or a tree count as held by what leads to the first.
          if (entry != holder_entry) {
            holding = &result.holdings[{cause_entry << 32 | holder_entry, entry}];
            holding->pointers.offsets.add(pointer.offset);
            holding->pointers.inner.add(pointer.inner);
          }
          holding->amount += {1, node.bytes};
          entered_.push_back({node.id, holding});
          return true;
        });
    entered_.clear();
  }

  Ownership result;
  bool anything_held = true;

 private:
  struct Way {
    std::size_t id = SIZE_MAX;
    Ownership::Holding* holding = nullptr;
  };

  // The flood goes on from the node that was entered last, so those above a holder are done with.
  Ownership::Holding* way_to(const Node& holder) noexcept {
    for (; current_.id != holder.id; entered_.pop_back()) current_ = entered_.back();
    return current_.holding;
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
  ScratchVector<Way> entered_;
  Way current_;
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
