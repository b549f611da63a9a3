#include "heap/lookup.hpp"

#include "heap/pages/page_pool.hpp"
#include "heap/registry.hpp"
#include "heap/view.hpp"

namespace pagefam::heap {
namespace {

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

Fault diagnose_unmapped(const void* pointer) noexcept {
  Fault fault{.kind = PF_FAULT_FOREIGN_POINTER, .address = pointer};
  find_huge(pointer, [&](const Page& page) {
    fault = {PF_FAULT_INTERIOR_POINTER, pointer, page.family->name,
             Block::of(page.base + page.data_offset).origin()};
  });
  Tombstone tombstone;
  Family* family = nullptr;
  if (fault.family != nullptr || !page_pool::find_tombstone(pointer, tombstone, family))
    return fault;
  return {PF_FAULT_DOUBLE_FREE, pointer, family->name, tombstone.allocated, tombstone.freed};
}

Fault diagnose_cell(const Run& run, const void* pointer) noexcept {
  const std::size_t index = run.layout.index_of(pointer);
  const bool is_cell =
      run.cell(index) == pointer && index >= run.layout.first && index < run.layout.end;
  return {.kind = is_cell ? PF_FAULT_DOUBLE_FREE : PF_FAULT_INTERIOR_POINTER,
          .address = pointer,
          .family = run.family->name,
          .allocated = static_cast<OriginId>(std::abs(run.tag(index)))};
}

std::optional<std::size_t> size_of(const void* block, const Caller& caller) noexcept {
  std::optional<std::size_t> bytes;
  with_live(
      block, caller, [&](Run& run, std::size_t index) { bytes = run.bytes_of(index); },
      [&](Page&, Block& meta) { bytes = meta.bytes(); });
  return bytes;
}

bool ignore(const void* pointer) noexcept {
  anything_ignored = true;
  const Page* page = page_map::find(pointer);
  bool found = false;
  if (page == nullptr) {
    find_huge(pointer, [&](const Page& huge) { found = ignore_in(huge, pointer); });
  } else if (page->kind == Page::Kind::kRun) {
    const auto& run = static_cast<const Run&>(*page);
    const std::size_t index = run.layout.index_of(pointer);
    found = run.tag(index) > 0;
    if (found) run.set_tag(index, kIgnoredOrigin);
  } else {
    const Family::Lock lock(*page->family);
    found = page->in_use && ignore_in(*page, pointer);
  }
  return found;
}

}  // namespace pagefam::heap
