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

  // Adds the pointers in a range or a node. Only finish() is sure to follow them all to their ends.
  template <class Memory>
  void add(const Memory& memory) {
    gather(memory);
    // Otherwise every block that the roots point to would wait at once, which takes much memory.
    if (!entered_.empty()) read_entered();
  }

  void finish() {
    while (count_ != 0) {
      enter_targets(std::exchange(count_, 0));
      read_entered();
    }
  }

  // Enters a node, and follows its pointers to their ends.
  void start_at(const Node& node) {
    if (!enter_(node)) return;
    add(node);
    finish();
  }

 private:
  [[gnu::flatten]] void gather(Range range) {
    std::uintptr_t* const batch = batch_.data();
    std::size_t count = count_;
    graph_.for_each_word(range, [&](std::uintptr_t word, std::size_t /*offset*/) {
      batch[count++] = word;
      if (PF_UNLIKELY(count == Graph::kMostSifted)) enter_targets(std::exchange(count, 0));
    });
    count_ = count;
  }
  void gather(const Node& node) {
    graph_.for_each_part(node, [&](Range part, std::size_t /*offset*/) { gather(part); });
  }

  [[gnu::flatten, gnu::noinline]] void read_entered() {
    while (!entered_.empty()) {
      const Node node = entered_.back();
      entered_.pop_back();
      gather(node);
    }
  }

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
