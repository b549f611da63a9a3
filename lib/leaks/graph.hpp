// The graph of pointers between live blocks, which the leak check searches.
#pragma once

#include <bitset>

#include "leaks/groups.hpp"
#include "os/memory.hpp"
#include "os/memory_reader.hpp"

namespace pagefam::leaks {

// Live blocks as nodes, and the words in them that point into other live blocks as edges. A cell
// costs five bytes, and a block 45. A heap::locks::Freeze must be held for as long as the graph is
// used.
class Graph {
 public:
  enum class State : std::uint8_t {
    kAbsent,     // A cell that is not live.
    kSuspect,    // A leak, unless something clears it.
    kExempt,     // No leak: it is older than the scope, inherited, or the library's own.
    kReachable,  // Untyped, and the program can still get at it.
    kExcused,    // Ignored or suppressed, or held by such a block.
    kPointedAt,  // A leak that another leak points to.
    kTried,      // Such a leak, after the search for cycles has passed it.
    kExplained,  // A leak that has been given its cause.
  };

  // A search names the states that it is after. Most pointers lead to a node that it has passed,
  // and are then dropped before that node's size is read.
  class States {
   public:
    constexpr States(std::initializer_list<State> states) noexcept {
      for (const State state : states) bits_ |= 1U << static_cast<unsigned>(state);
    }
    static constexpr States live() noexcept {
      States all{State::kAbsent};
      all.bits_ = ~all.bits_;
      return all;
    }
    constexpr bool has(State state) const noexcept {
      return (bits_ >> static_cast<unsigned>(state) & 1) != 0;
    }

   private:
    unsigned bits_ = 0;
  };

  struct Node {
    const std::byte* address;
    std::size_t bytes;
    std::size_t id;
  };

  struct Pointer {
    std::size_t offset;  // It lies here in its holder.
    std::size_t inner;   // It leads here in its target.
  };

  Graph(std::uint64_t since, Reach reach, os::MemoryReader& reader);

  State& state(const Node& node) noexcept { return states_[node.id]; }
  std::uint32_t group_of(const Node& node) const noexcept { return group_ids_[node.id]; }
  const ScratchVector<Group>& groups() const noexcept { return groups_.all; }

  const TypeNames& type_names() const noexcept { return groups_.types.names; }
  // Every node's id is under this.
  std::size_t id_limit() const noexcept { return states_.size(); }

  template <class Visit>
  [[gnu::flatten]] void for_each(States wanted, Visit visit) {
    // Blocks and runs are each sorted by their owner's rank, and are merged here by that.
    for (std::size_t id = 0, next_run = 0; id < blocks_.size() || next_run < runs_.size();) {
      if (id < blocks_.size() &&
          (next_run == runs_.size() || rank_of(blocks_[id]) <= runs_[next_run].owner.rank())) {
        if (wanted.has(states_[id])) visit(block(id));
        ++id;
        continue;
      }
      const Run& run = runs_[next_run++];
      const State* const of_run = &states_[run.first_id];
      for (std::size_t index = 0, end = run.cells->layout.cells; index < end; ++index) {
        if (wanted.has(of_run[index])) visit(cell(run, index));
      }
    }
  }

  // Calls visit(word, its offset) for each aligned word of a range that may point into the heap.
  template <class Visit>
  [[gnu::always_inline]] void for_each_word(Range range, Visit visit) {
    const std::uintptr_t lowest = lowest_;
    const std::uintptr_t extent = extent_;
    const bool watched = heap::settings.sanitizer;
    const std::uintptr_t end = address_of(end_of(range)) & -kWord;
    for (auto at = round_up(address_of(range.data()), kWord); at < end; at += kWord) {
      const std::uintptr_t word = PF_UNLIKELY(watched)
                                      ? os::sanitizer::as_defined(heap::read_word(at))
                                      : heap::read_word(at);
      if (PF_UNLIKELY(word - lowest < extent) && used_units_[word / heap::kUnit % kUnitBits])
        visit(word, at - address_of(range.data()));
    }
  }

  // Calls visit(bytes, their offset) for the parts of a node that can be read.
  template <class Visit>
  [[gnu::always_inline]] void for_each_part(const Node& node, Visit visit) {
    if (is_unreadable(node)) return;
    // A whole page may be, or at any moment become, a guard page, as in a coroutine's stack.
    const std::uintptr_t start = address_of(node.address);
    const bool has_page =
        round_up(start, os::kSmallestPage) + os::kSmallestPage <= start + node.bytes;
    for (Range rest(node.address, node.bytes); !rest.empty();) {
      const os::Reading reading =
          PF_UNLIKELY(has_page) ? read_with_care(rest, node) : os::Reading{rest, rest.size()};
      visit(reading.bytes, node.bytes - rest.size());
      rest = rest.subspan(reading.advance);
    }
  }

  template <class Visit>
  [[gnu::always_inline]] void for_each_word(const Node& node, Visit visit) {
    for_each_part(node, [&](Range part, std::size_t first) {
      for_each_word(part,
                    [&](std::uintptr_t word, std::size_t offset) { visit(word, first + offset); });
    });
  }

  // So many misses keep the memory busy, and what they fetch still fits the nearest cache.
  static constexpr std::size_t kMostSifted = 128;
  // Drops words that point to no wanted node, and gives the rest. A few such words may stay.
  std::span<std::uintptr_t> sift(std::span<std::uintptr_t> words, States wanted) noexcept;

  // Calls visit(target) for the wanted block that an address is at or in, if there is one.
  template <class Visit>
  [[gnu::always_inline]] void visit_node_at(std::uintptr_t address, States wanted, Visit visit) {
    const auto visit_block_in = [&](const Index& index) {
      const std::optional<std::size_t> id = block_at(index, address);
      if (id && wanted.has(states_[*id])) visit(block(*id));
    };
    if (const Run* run = place_of_run(address); run == nullptr) {
      visit_block_in(family_blocks_);
    } else if (const std::size_t index = run->index_of(address);
               wanted.has(states_[run->first_id + index])) {
      const Node node = cell(*run, index);
      if (heap::points_into(node.address, node.bytes, address)) visit(node);
    }
    if (PF_UNLIKELY(!fixed_blocks_.empty())) visit_block_in(fixed_blocks_);
  }

  // Starts to fetch all that a visit of the address will read.
  [[gnu::always_inline]] void prefetch(std::uintptr_t address) noexcept {
    const Run* run = place_of_run(address);
    if (run == nullptr) return;
    const std::size_t index = run->index_of(address);
    __builtin_prefetch(reinterpret_cast<const void*>(address));
    __builtin_prefetch(run->cells->tags + index);
    __builtin_prefetch(&states_[run->first_id + index]);
    __builtin_prefetch(&group_ids_[run->first_id + index]);
  }

  // Calls visit(target, pointer) for the pointers from a node to others.
  template <class Visit>
  [[gnu::always_inline]] void for_each_pointer(const Node& node, States wanted, Visit visit) {
    for_each_word(node, [&](std::uintptr_t word, std::size_t offset) {
      visit_node_at(word, wanted, [&](const Node& target) {
        if (target.id != node.id) visit(target, Pointer{offset, word - address_of(target.address)});
      });
    });
  }

  // Calls visit(index of the word, target) for the pointers among a node's first words. It leaves
  // out a block that is large enough to hold a guard page.
  template <class Visit>
  void for_each_field(const Node& node, std::size_t words, States wanted, Visit visit) {
    if (node.bytes >= os::kSmallestPage || is_unreadable(node)) return;
    for (std::size_t word = 0; word < std::min(words, node.bytes / kWord); ++word) {
      for_each_word(Range(node.address + word * kWord, kWord), [&](std::uintptr_t to, std::size_t) {
        visit_node_at(to, wanted, [&](const Node& target) { visit(word, target); });
      });
    }
  }

 private:
  static constexpr std::uintptr_t kWord = sizeof(void*);
  static constexpr std::size_t kUnitBits = 65536;  // Units that are 4 GiB apart share a bit.

  struct Block {
    const std::byte* address;
    std::size_t bytes;
    std::uint32_t group;
    Home home;
    bool is_recent;
  };
  // The first two fields are copies, which spare each lookup of a pointer two loads in a row.
  struct Run {
    std::size_t index_of(std::uintptr_t address) const noexcept {
      return heap::cell_at(address - address_of(range.data()), reciprocal);
    }

    Range range;
    std::uint64_t reciprocal;
    const heap::Cells* cells;
    heap::Owner owner;
    std::size_t first_id = 0;  // The id of a cell is this plus its index.
  };

  using Index = ScratchVector<std::pair<std::uintptr_t, std::size_t>>;  // Ids by address.

  static Node cell(const Run& run, std::size_t index) noexcept {
    return {run.cells->cell(index), run.cells->bytes_of(index), run.first_id + index};
  }

  bool is_unreadable(const Node& node) const noexcept {
    return node.id < blocks_.size() && blocks_[node.id].home == Home::kDestroyedHeap;
  }
  heap::Rank rank_of(const Block& block) const noexcept { return groups_.all[block.group].rank; }
  Node block(std::size_t id) const noexcept { return {blocks_[id].address, blocks_[id].bytes, id}; }

  // Gives the place in the hash table that has the address's run, or else the empty one where it
  // belongs.
  const Run*& place_of_run(std::uintptr_t address) noexcept {
    const auto* pointer = reinterpret_cast<const void*>(address);
    for (std::size_t hash = mix(0, address / heap::kUnit) >> 32;; ++hash) {
      const Run*& run = runs_by_address_[hash & (runs_by_address_.size() - 1)];
      if (run == nullptr || contains(run->range, pointer)) return run;
    }
  }
  // Gives the id of the only block in an index that the address can be in. The index has a block.
  static std::size_t block_near(const Index& index, std::uintptr_t address) noexcept;
  std::optional<std::size_t> block_at(const Index& index, std::uintptr_t address) const noexcept;
  os::Reading read_with_care(Range range, const Node& node);
  std::size_t bytes_before_shared(const std::byte* address);
  void add_node(std::size_t id, std::uint32_t group, std::size_t bytes, bool recent);
  void cover(const std::byte* address, std::size_t bytes) noexcept;

  os::MemoryReader& reader_;
  Groups groups_;
  ScratchVector<Block> blocks_;  // A block's id is its index here. The ids of cells come after.
  Index family_blocks_;
  Index fixed_blocks_;
  ScratchVector<Run> runs_;
  ScratchVector<const Run*> runs_by_address_;
  ScratchVector<State> states_;
  ScratchVector<std::uint32_t> group_ids_;
  std::optional<ScratchVector<Range>> shared_;  // The shared mappings are listed on first need.
  // A bit is set if a node lies in its unit. Between the heap's pages there are libraries, and the
  // mappings of a program's own collector, to which most of its pointers may lead.
  std::bitset<kUnitBits> used_units_;
  std::uintptr_t lowest_ = UINTPTR_MAX;
  std::uintptr_t highest_ = 0;
  std::uintptr_t extent_ = 0;
};

}  // namespace pagefam::leaks
