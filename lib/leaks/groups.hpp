// The walk over everything that is live, and its groups by owner and origin. For the walk, the
// caller must hold a heap::locks::Freeze.
#pragma once

#include "fixed/heap.hpp"
#include "leaks/dynamic_types.hpp"
#include "stats/snapshot.hpp"

namespace pagefam::leaks {

using stats::Amount;

// The live blocks of one family or fixed heap that have one origin, and one C++ type.
struct Group {
  const char* family;
  heap::Rank rank;
  heap::OriginId origin;
  bool untyped;
  bool ignored;
  bool internal;
  bool exempt;  // The blocks are internal, or were inherited through fork.
  bool is_loaders;
  TypeId type;
  Amount amount{};
};

// Numbers groups as they are met.
class Groups {
 public:
  explicit Groups(os::MemoryReader& reader) : types(reader) {}

  std::uint32_t find(const heap::Owner& owner, heap::OriginId origin, const std::byte* block,
                     std::size_t bytes) {
    const bool has_type = owner.untyped && !owner.internal;
    return find(owner, origin, has_type ? types.of(types.first_word_of(block, bytes)) : 0, bytes);
  }

  std::uint32_t find(const heap::Owner& owner, heap::OriginId origin, TypeId type,
                     std::size_t bytes) {
    std::uint32_t& count_with_it =
        numbers_[{owner.number << 32 | origin, type != 0 ? bytes << 32 | type : 0}];
    if (count_with_it == 0) {
      all.push_back({owner.name, owner.rank(), origin, owner.untyped,
                     owner.ignored || origin == heap::kIgnoredOrigin, owner.internal,
                     owner.internal || heap::is_inherited(heap::origin_of(origin)),
                     owner.untyped && heap::is_loaders(heap::origin_of(origin)), type});
      count_with_it = static_cast<std::uint32_t>(all.size());
    }
    return count_with_it - 1;
  }

  // A block that starts with an object may hold an array of them, or something larger. So only the
  // commonest size keeps a type's name. Call this once all blocks are counted.
  void drop_doubtful_types() {
    const auto size_of = [](const Group& group) {
      return group.amount.bytes / group.amount.blocks;
    };
    ScratchMap<std::size_t> blocks;
    ScratchMap<std::pair<std::size_t, std::size_t>> commonest;  // The count, and the size negated.
    for (const Group& group : all) {
      if (group.type == 0) continue;
      auto& best = commonest[{group.type, 0}];
      best = std::max(
          best, {blocks[{group.type, size_of(group)}] += group.amount.blocks, ~size_of(group)});
    }
    for (Group& group : all) {
      if (group.type != 0 && commonest[{group.type, 0}].second != ~size_of(group)) group.type = 0;
    }
  }

  ScratchVector<Group> all;
  DynamicTypes types;

 private:
  ScratchMap<std::uint32_t> numbers_;
};

// Where a block lives. Fixed heaps are told apart because one may lie inside a family's block, and
// because the memory of a destroyed one cannot be read.
enum class Home : std::uint8_t { kFamily, kFixedHeap, kDestroyedHeap };

template <class OnBlock>
void walk_fixed_heaps(std::uint64_t since, OnBlock on_block) {
  for (const fixed::Heap& heap : fixed::Heap::all()) {
    if (heap.epoch() < since) continue;
    const heap::Owner owner{heap.name, heap.number * 2 + 1, SIZE_MAX};
    const Home home = heap.destroyed() ? Home::kDestroyedHeap : Home::kFixedHeap;
    heap.for_each_live([&](const heap::Allocation& found) {
      if (found.epoch >= since) on_block(owner, found, home);
    });
  }
}

// Calls on_block(owner, allocation, home) and on_run(owner, cells), for all that was allocated in
// the epoch `since` or later.
template <class OnBlock, class OnRun>
void walk_live(std::uint64_t since, OnBlock on_block, OnRun on_run) {
  heap::for_each_live(
      since, [&](auto& owner, auto& found) { on_block(owner, found, Home::kFamily); }, on_run);
  walk_fixed_heaps(since, on_block);
}

enum class Reach : bool { kWholeHeap, kRecentOnly };

}  // namespace pagefam::leaks
