// The one walk over everything that is live. The caller holds the freeze.
#pragma once

#include "fixed/heap.hpp"
#include "heap/epoch.hpp"
#include "heap/registry.hpp"
#include "stats/scratch.hpp"
#include "stats/snapshot.hpp"

namespace pagefam::stats {

// The live blocks of one family or fixed heap that have one origin.
struct Group {
  const char* family;
  heap::OriginId origin;
  bool untyped;
  bool ignored;
  bool exempt = false;  // Inherited through fork, or the library's own.
  Amount amount{};
};

// Numbers groups as they are met.
class Groups {
 public:
  std::uint32_t find(const heap::Family& family, heap::OriginId origin) {
    return find(family.number * 2, origin, [&] {
      return Group{family.name, origin, family.untyped,
                   family.ignored || origin == heap::kIgnoredOrigin, family.internal};
    });
  }
  std::uint32_t find(const fixed::Heap& heap, heap::OriginId origin) {
    return find(heap.number * 2 + 1, origin, [&] {
      return Group{heap.name, origin, false, false};
    });
  }

  ScratchVector<Group> all;

 private:
  template <class Describe>
  std::uint32_t find(std::uint64_t owner, heap::OriginId origin, Describe describe) {
    std::uint32_t& count_with_it = numbers_[{owner, origin}];
    if (count_with_it == 0) {
      all.push_back(describe());
      all.back().exempt |= heap::is_inherited(heap::origin_of(origin));
      count_with_it = static_cast<std::uint32_t>(all.size());
    }
    return count_with_it - 1;
  }

  ScratchMap<std::uint32_t> numbers_;
};

// A fixed heap may lie inside a family's block. Once it is destroyed, its memory cannot be read.
enum class Home : std::uint8_t { kFamily, kFixedHeap, kDestroyedHeap };

struct LiveBlock {
  const std::byte* address;
  std::size_t bytes;
  std::uint32_t group;
  bool recent;  // Allocated since the epoch that was asked about.
  Home home;
};

enum class Reach : bool { kWholeHeap, kRecentOnly };

// Calls on_block(LiveBlock) and on_run(run). Families with few blocks come first.
template <class OnBlock, class OnRun>
void walk_live(Groups& groups, std::uint64_t since, Reach reach, OnBlock on_block, OnRun on_run) {
  const bool whole = reach == Reach::kWholeHeap;
  ScratchVector<std::pair<std::size_t, heap::Family*>> families;
  const auto add = [&](heap::Family& family) {
    std::size_t count = family.blocks.live_blocks();
    // A run with no live cell has to be visited too: a stale pointer can lead the scan to it.
    family.for_each_bin([&](const heap::Bin& bin) { count += bin.lent_cells() + bin.run_count(); });
    if (count != 0) families.emplace_back(count, &family);
  };
  if (whole) heap::registry::for_each(add);
  for (auto* f = whole ? nullptr : heap::epochs::first_since(since); f != nullptr;
       f = heap::epochs::next_since(since, *f))
    add(*f);
  std::ranges::sort(families, {},
                    [](const auto& entry) { return std::pair(entry.first, entry.second->number); });

  const auto report = [&](const auto& owner, const fixed::Allocation& found, Home home) {
    const bool recent = found.epoch >= since;
    if (whole || recent)
      on_block(
          LiveBlock{found.address, found.bytes, groups.find(owner, found.origin), recent, home});
  };
  for (const auto& entry : families) {
    heap::Family& family = *entry.second;
    for (const heap::Page& page : family.blocks.pages()) {
      if (!whole && page.epoch < since) break;
      heap::walk_chain(heap::BlockHeap::chain_of(page), [&](heap::Block& block) {
        if (block.is_live())
          report(family, {block.data(), block.bytes(), block.origin(), block.epoch()},
                 Home::kFamily);
      });
    }
    if (whole) family.for_each_bin([&](const heap::Bin& bin) { bin.for_each_run(on_run); });
  }
  for (const fixed::Heap& heap : fixed::Heap::all()) {
    if (!whole && heap.epoch() < since) continue;
    heap.for_each_live([&](const fixed::Allocation& found) {
      report(heap, found, heap.destroyed() ? Home::kDestroyedHeap : Home::kFixedHeap);
    });
  }
}

}  // namespace pagefam::stats
