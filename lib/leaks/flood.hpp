// A search through all that some memory leads to, in no particular order.
#pragma once

#include "leaks/graph.hpp"

namespace pagefam::leaks {

// Goes through every wanted node for which enter(node) is true. That call must change the node's
// state. The search does not recurse, so a list of any length is safe.
//
// Pointers are looked up in batches. Most of them miss the processor's cache, and a batch waits for
// all of its misses at once.
template <class Enter>
class Flood {
 public:
  using Node = Graph::Node;

  Flood(Graph& graph, Graph::States wanted, Enter enter)
      : graph_(graph), wanted_(wanted), enter_(enter), batch_(Graph::kMostSifted) {}

  // Each of these adds the pointers in some memory, which finish() then follows to their ends.
  [[gnu::flatten]] void add(Range range) {
    std::uintptr_t* const batch = batch_.data();
    std::size_t count = count_;
    graph_.for_each_word(range, [&](std::uintptr_t word, std::size_t /*offset*/) {
      batch[count++] = word;
      if (PF_UNLIKELY(count == Graph::kMostSifted)) enter_targets(std::exchange(count, 0));
    });
    count_ = count;
  }
  void add(const Node& node) {
    graph_.for_each_part(node, [&](Range part, std::size_t /*offset*/) { add(part); });
  }

  [[gnu::flatten, gnu::noinline]] void finish() {
    do {
      while (!entered_.empty()) {
        const Node node = entered_.back();
        entered_.pop_back();
        add(node);
      }
      enter_targets(std::exchange(count_, 0));
    } while (!entered_.empty());
  }

  // Enters a node, and follows its pointers to their ends.
  void start_at(const Node& node) {
    if (!enter_(node)) return;
    add(node);
    finish();
  }

 private:
  [[gnu::flatten, gnu::noinline]] void enter_targets(std::size_t count) {
    const std::span words = graph_.sift({batch_.data(), count}, wanted_);
    for (const std::uintptr_t word : words) graph_.prefetch(word);
    for (const std::uintptr_t word : words) {
      graph_.visit_node_at(word, wanted_, [&](const Node& node) {
        if (enter_(node)) entered_.push_back(node);
      });
    }
  }

  Graph& graph_;
  Graph::States wanted_;
  Enter enter_;
  ScratchVector<std::uintptr_t> batch_;
  std::size_t count_ = 0;        // So many words wait in the batch.
  ScratchVector<Node> entered_;  // The words of these have yet to be read.
};

}  // namespace pagefam::leaks
