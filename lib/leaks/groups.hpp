// The one walk over everything that is live, which sorts it into groups by owner and origin. The
// caller must hold a heap::locks::Freeze.
#pragma once

#include "fixed/heap.hpp"
#include "leaks/scratch.hpp"
#include "stats/snapshot.hpp"

namespace pagefam::leaks {

using stats::Amount;

// The live blocks of one family or fixed heap that have one origin.
struct Group {
  const char* family;
  heap::Rank rank;
  heap::OriginId origin;
  bool untyped;
  bool ignored;
  bool exempt;  // The blocks were inherited through fork, or are the library's own.
  bool is_loaders;
  Amount amount{};
};

// Numbers groups as they are met.
class Groups {
 public:
  std::uint32_t find(const heap::Owner& owner, heap::OriginId origin) {
    std::uint32_t& count_with_it = numbers_[{owner.number, origin}];
    if (count_with_it == 0) {
      all.push_back({owner.name, owner.rank(), origin, owner.untyped,
                     owner.ignored || origin == heap::kIgnoredOrigin,
                     owner.internal || heap::is_inherited(heap::origin_of(origin)),
                     owner.untyped && heap::is_loaders(heap::origin_of(origin))});
      count_with_it = static_cast<std::uint32_t>(all.size());
    }
    return count_with_it - 1;
  }

  ScratchVector<Group> all;

 private:
  ScratchMap<std::uint32_t> numbers_;
};

// Where a block lives. Fixed heaps are told apart because one may lie inside a family's block, and
// because the memory of a destroyed one cannot be read.
enum class Home : std::uint8_t { kFamily, kFixedHeap, kDestroyedHeap };

// Calls on_block(owner, allocation, home) and on_run(owner, cells), for all that was allocated in
// the epoch `since` or later.
template <class OnBlock, class OnRun>
void walk_live(std::uint64_t since, OnBlock on_block, OnRun on_run) {
  heap::for_each_live(
      since, [&](auto& owner, auto& found) { on_block(owner, found, Home::kFamily); }, on_run);
  for (const fixed::Heap& heap : fixed::Heap::all()) {
    if (heap.epoch() < since) continue;
    const heap::Owner owner{heap.name, heap.number * 2 + 1, SIZE_MAX};
    const Home home = heap.destroyed() ? Home::kDestroyedHeap : Home::kFixedHeap;
    heap.for_each_live([&](const heap::Allocation& found) {
      if (found.epoch >= since) on_block(owner, found, home);
    });
  }
}

enum class Reach : bool { kWholeHeap, kRecentOnly };

}  // namespace pagefam::leaks
