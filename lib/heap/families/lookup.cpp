#include "heap/families/lookup.hpp"

#include "heap/families/registry.hpp"
#include "heap/families/view.hpp"
#include "heap/pages/page_pool.hpp"

namespace pagefam::heap {
namespace {

bool ignore_in(GuardedPage& page, const void* pointer) noexcept {
  const bool is_inside =
      page.is_in_use && points_into(page.data, page.data_bytes, address_of(pointer));
  if (is_inside) page.origin = kIgnoredOrigin;
  return is_inside;
}

bool ignore_in(const Page& page, const void* pointer) noexcept {
  Block* block = find_in_chain(BlockHeap::chain_of(page), [&](Block& other) {
    return other.is_live() && points_into(other.data(), other.bytes(), address_of(pointer));
  });
  if (block != nullptr) block->mark_live(block->bytes(), kIgnoredOrigin, block->epoch());
  return block != nullptr;
}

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
  if (const pf_tag tag = run.tag(index); tag != 0 && tag != INT32_MIN)
    fault.allocated = run.layout.origin_in(std::abs(tag));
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
  Page* page = page_map::find(block);
  const auto on_block = [&](Block& found) {
    if (found.bytes() == 0) page->owner->family.blocks.grow_to_one_byte(found);
    bytes = found.bytes();
  };
  with_live(page, block, caller, on_cell, on_block, [&](GuardedPage& found) {
    if (found.data_bytes == 0) page->owner->family.guarded.grow_to_one_byte(found);
    bytes = found.data_bytes;
  });
  return bytes;
}

OriginId origin_at(const void* block) noexcept {
  const Page* page = page_map::find(block);
  if (page == nullptr) return kNoOrigin;
  if (page->kind == Page::Kind::kRun) {
    const auto& run = static_cast<const Run&>(*page);
    const std::size_t index = contains(run.range(), block) ? run.index_of(block) : 0;
    return run.cell(index) == block && run.tag(index) > 0 ? run.layout.origin_in(run.tag(index))
                                                          : kNoOrigin;
  }
  const Family::Lock lock(page->owner->family);
  if (page->kind == Page::Kind::kGuarded) {
    const auto& guarded = static_cast<const GuardedPage&>(*page);
    return guarded.is_in_use && guarded.data == block ? guarded.origin : kNoOrigin;
  }
  if (!page->owner->family.blocks.has(*page, block)) return kNoOrigin;
  const Block* found = find_in_chain(BlockHeap::chain_of(*page), [&](Block& other) {
    return other.is_live() && other.data() == block;
  });
  return found != nullptr ? found->origin() : kNoOrigin;
}

bool ignore(const void* pointer) noexcept {
  anything_ignored = true;
  Page* page = page_map::find(pointer);
  bool found = false;
  if (page == nullptr) {
    find_huge(pointer, [&](const Page& huge) { found = ignore_in(huge, pointer); });
  } else if (page->kind == Page::Kind::kRun) {
    const auto& run = static_cast<const Run&>(*page);
    if (!contains(run.range(), pointer)) return false;
    const std::size_t index = run.index_of(pointer);
    found = run.tag(index) > 0;
    if (found)
      RunLayout::stamp(run.layout.holds, run.entry(index), tag_for(kIgnoredOrigin),
                       run.bytes_of(index));
  } else {
    Family& family = page->owner->family;
    const Family::Lock lock(family);
    found = page->kind == Page::Kind::kGuarded
                ? ignore_in(static_cast<GuardedPage&>(*page), pointer)
                : family.blocks.has(*page, pointer) && ignore_in(*page, pointer);
  }
  return found;
}

}  // namespace pagefam::heap
