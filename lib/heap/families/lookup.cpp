#include "heap/families/lookup.hpp"

#include "heap/families/registry.hpp"
#include "heap/families/view.hpp"
#include "heap/pages/page_pool.hpp"

namespace pagefam::heap {
namespace {

// The page map knows only the start of a huge block. Calls visit(page) with its family locked.
template <class Visit>
void find_huge(const void* pointer, Visit visit) noexcept {
  registry::for_each([&](Family& family) {
    const Family::Lock lock(family);
    for (const Page& page : family.blocks.pages()) {
      if (contains(page.memory(), pointer)) visit(page);
    }
  });
}

// Works much as with_live() does, but for any address inside a live allocation, and raises no
// fault.
template <class OnCell, class OnBlock, class OnGuarded>
void with_live_around(const void* pointer, OnCell on_cell, OnBlock on_block,
                      OnGuarded on_guarded) noexcept {
  const auto in_chain = [&](const Page& page) {
    Block* block = find_in_chain(BlockHeap::chain_of(page), [&](Block& other) {
      return other.is_live() && points_into(other.data(), other.bytes(), address_of(pointer));
    });
    if (block != nullptr) on_block(*block);
  };
  Page* page = page_map::find(pointer);
  if (page == nullptr) return find_huge(pointer, in_chain);
  if (page->kind == Page::Kind::kRun) {
    auto& run = static_cast<Run&>(*page);
    if (contains(run.range(), pointer) && run.tag(run.index_of(pointer)) > 0)
      on_cell(run, run.index_of(pointer));
    return;
  }
  Family& family = page->owner->family;
  const Family::Lock lock(family);
  if (page->kind != Page::Kind::kGuarded) {
    if (family.blocks.has(*page, pointer)) in_chain(*page);
  } else if (auto& guarded = static_cast<GuardedPage&>(*page);
             guarded.is_lent_to(&family.owner) && guarded.is_in_use &&
             points_into(guarded.data, guarded.data_bytes, address_of(pointer))) {
    on_guarded(guarded);
  }
}

}  // namespace

[[gnu::noinline]] Fault diagnose_unmapped(const void* pointer) noexcept {
  Fault fault{.kind = PF_FAULT_FOREIGN_POINTER, .address = pointer};
  find_huge(pointer, [&](const Page& page) {
    fault = {PF_FAULT_INTERIOR_POINTER, pointer, page.owner->name,
             Block::of(page.base + page.data_offset).origin()};
  });
  const auto last = fault.family == nullptr ? page_pool::find_tombstone(pointer) : std::nullopt;
  return last ? Fault{PF_FAULT_DOUBLE_FREE, pointer, last->family, last->allocated, last->freed}
              : fault;
}

[[gnu::noinline]] Fault diagnose_cell(const Run& run, const void* pointer) noexcept {
  Fault fault{PF_FAULT_INTERIOR_POINTER, pointer, run.owner->name};
  if (!contains(run.range(), pointer)) return fault;
  const std::size_t index = run.index_of(pointer);
  if (run.cell(index) == pointer) fault.kind = PF_FAULT_DOUBLE_FREE;
  fault.allocated = run.layout.last_origin_in(run.tag(index));
  return fault;
}

[[gnu::noinline]] Fault diagnose_guarded(const GuardedPage& page, const void* pointer) noexcept {
  return {page.data == pointer ? PF_FAULT_DOUBLE_FREE : PF_FAULT_INTERIOR_POINTER, pointer, nullptr,
          page.origin, page.freed_at};
}

std::size_t usable_size(const void* block, const Caller& caller) noexcept {
  std::size_t bytes = 0;
  const auto on_cell = [&](Run& run, std::size_t index) {
    if ((bytes = run.bytes_of(index)) != 0) return;
    const pf_tag tag = tag_for(run.layout.origin_in(run.tag(index)));
    RunLayout::stamp(run.layout.holds, run.entry(index), tag, bytes = 1);
  };
  const auto on_block = [&](Family& family, Block& found) {
    if (found.bytes() == 0) family.blocks.grow_to_one_byte(found);
    bytes = found.bytes();
  };
  with_live(page_map::find(block), block, caller, on_cell, on_block,
            [&](Family& family, GuardedPage& found) {
              if (found.data_bytes == 0) family.guarded.grow_to_one_byte(found);
              bytes = found.data_bytes;
            });
  return bytes;
}

OriginId origin_at(const void* block) noexcept {
  if (page_map::find(block) == nullptr)
    return kNoOrigin;  // This spares a search of all huge blocks.
  OriginId found = kNoOrigin;
  const auto note = [&](const void* start, OriginId origin) {
    found = start == block ? origin : found;
  };
  with_live_around(
      block,
      [&](Run& run, std::size_t index) {
        note(run.cell(index), run.layout.origin_in(run.tag(index)));
      },
      [&](Block& live) { note(live.data(), live.origin()); },
      [&](GuardedPage& live) { note(live.data, live.origin); });
  return found;
}

bool ignore(const void* pointer) noexcept {
  anything_ignored = true;
  bool found = false;
  const auto on_cell = [&](Run& run, std::size_t index) {
    RunLayout::stamp(run.layout.holds, run.entry(index), tag_for(kIgnoredOrigin),
                     run.bytes_of(index));
    found = true;
  };
  const auto on_block = [&](Block& live) {
    live.mark_live(live.bytes(), kIgnoredOrigin, live.epoch());
    found = true;
  };
  with_live_around(pointer, on_cell, on_block, [&](GuardedPage& live) {
    live.origin = kIgnoredOrigin;
    found = true;
  });
  return found;
}

}  // namespace pagefam::heap
