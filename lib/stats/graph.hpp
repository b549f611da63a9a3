#pragma once

#include <cstring>
#include <optional>

#include "heap/settings.hpp"
#include "stats/live_blocks.hpp"

namespace pagefam::stats {

// Live blocks as nodes, and the words in them that point into other live blocks as edges.
// A node costs five bytes. The freeze must be held for as long as the graph is used.
class Graph {
 public:
  enum class State : std::uint8_t {
    kAbsent,     // A cell that is not live.
    kSuspect,    // A leak, unless something clears it.
    kExempt,     // Older than the scope, or inherited through fork.
    kReachable,  // Untyped, and the program can still get at it.
    kExcused,    // Ignored or suppressed, or held by such a block.
    kPointedAt,  // A leak that another leak points to.
    kTried,      // Such a leak, after the search for cycles has passed it.
    kExplained,  // A leak that has been given its cause.
  };

  struct Node {
    const std::byte* address;
    std::size_t bytes;
    std::size_t id;
  };

  Graph(std::uint64_t since, Reach reach);

  State& state(const Node& node) noexcept { return states_[node.id]; }
  std::uint32_t group_of(const Node& node) const noexcept { return group_ids_[node.id]; }
  const ScratchVector<Group>& groups() const noexcept { return groups_.all; }

  template <class Visit>
  void for_each(std::initializer_list<State> states, Visit visit) {
    unsigned wanted = 0;
    for (const State state : states) wanted |= bit_of(state);
    for (std::size_t id = 0; id < blocks_.size(); ++id) {
      if ((bit_of(states_[id]) & wanted) != 0)
        visit(Node{blocks_[id].address, blocks_[id].bytes, id});
    }
    for (const heap::Run* run : runs_) {
      const State* const of_run = &states_[run->scan_index];
      for (std::size_t index = run->layout.first, end = run->layout.end; index < end; ++index) {
        if ((bit_of(of_run[index]) & wanted) != 0) visit(cell(*run, index));
      }
    }
  }

  // Calls visit(target) for each aligned word of a range that points at or into a live block.
  template <class Visit>
  void for_each_target(const std::byte* address, std::size_t bytes, Visit visit) {
    const std::byte* const end = address + bytes;
    const std::uintptr_t lowest = lowest_;
    const std::uintptr_t extent = extent_;
    for (const std::byte* at = address + -os::address_of(address) % sizeof(void*); end - at >= 8;
         at += sizeof(void*)) {
      const std::uintptr_t word = read_word(at);
      if (word - lowest >= extent) continue;
      if (const std::optional<Node> target = find(word)) visit(*target);
    }
  }

  template <class Visit>
  void for_each_target(const Node& node, Visit visit) {
    if (node.id < blocks_.size() && !blocks_[node.id].readable) return;
    const auto unless_itself = [&](const Node& target) {
      if (target.id != node.id) visit(target);
    };
    const std::byte* at = node.address;
    const std::byte* const end = at + node.bytes;
    // A block can have a guard page in it, as a coroutine's stack does.
    for (auto guard = node.bytes >= kSmallestPage ? unreadable_from(at) : Ranges();
         !guard.empty() && guard[0].data() < end; guard = guard.subspan(1)) {
      if (at < guard[0].data())
        for_each_target(at, static_cast<std::size_t>(guard[0].data() - at), unless_itself);
      at = std::min(end, guard[0].data() + guard[0].size());
    }
    for_each_target(at, static_cast<std::size_t>(end - at), unless_itself);
  }

  // Goes from a node through every target for which enter(target) is true. That call must change
  // the target's state. The stack is our own, so a list of any length will do.
  template <class Enter>
  void flood(const Node& start, Enter enter) {
    for (Node node = start;; stack_.pop_back()) {
      for_each_target(node, [&](const Node& target) {
        if (enter(target)) stack_.push_back(target);
      });
      if (stack_.empty()) return;
      node = stack_.back();
    }
  }

 private:
  using Ranges = std::span<const std::span<const std::byte>>;
  static constexpr std::size_t kSmallestPage = 4096;

  PF_UNCHECKED static std::uintptr_t read_word(const std::byte* at) noexcept {
    using AnyWord [[gnu::may_alias]] = std::uintptr_t;
    std::uintptr_t word = *reinterpret_cast<const AnyWord*>(at);
    if (heap::settings.checker) word = os::checker::as_defined(word);
    return word;
  }

  static constexpr unsigned bit_of(State state) noexcept {
    return 1U << static_cast<unsigned>(state);
  }

  static Node cell(const heap::Run& run, std::size_t index) noexcept {
    return {run.cell(index), run.bytes_of(index), run.scan_index + index};
  }

  std::optional<Node> find(std::uintptr_t address) const noexcept;
  Ranges unreadable_from(const std::byte* address);
  void add_node(std::size_t id, std::uint32_t group, std::size_t bytes, bool recent);
  void cover(const std::byte* address, std::size_t bytes) noexcept;

  Groups groups_;
  ScratchVector<LiveBlock> blocks_;  // Their ids are their indices. Cells follow.
  ScratchVector<std::pair<std::uintptr_t, std::size_t>> blocks_by_address_;
  ScratchVector<const heap::Run*> runs_;
  ScratchVector<State> states_;
  ScratchVector<std::uint32_t> group_ids_;
  ScratchVector<Node> stack_;
  std::optional<ScratchVector<std::span<const std::byte>>> unreadable_;  // Read when first needed.
  std::uintptr_t lowest_ = UINTPTR_MAX;
  std::uintptr_t highest_ = 0;
  std::uintptr_t extent_ = 0;
};

}  // namespace pagefam::stats
