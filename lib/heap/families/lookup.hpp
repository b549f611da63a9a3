// Finds the live cell or block that a pointer names, or else says what is wrong with the pointer.
#pragma once

#include "heap/families/family.hpp"
#include "heap/runs/run_table.hpp"
#include "heap/threads/cache.hpp"

namespace pagefam::heap {

struct FoundCell {
  pf_tag* tag = nullptr;
  const Cache* cache = nullptr;  // It is one of this thread's, and has the cell's layout.
};

// The fast way to a cell, which may or may not be live. The cache is null if the pointer starts no
// cell of a run in the table, or this thread has not used its bin.
[[gnu::always_inline]] inline FoundCell find_cell(const void* pointer) noexcept {
  const pf_run_entry* run = pf_detail_entry(run_table::entries.data(), address_of(pointer));
  pf_tag* tag = nullptr;
  if (pf_detail_find_tag(run, address_of(pointer), &tag) == 0) return {};
  const std::uint32_t slot = pf_detail_slot_in(PF_DETAIL_LOAD(run->shard_and_slot));
  if (slot >= locals().caches.table_bytes) return {};
  const pf_cache* caches = pf_detail_cache(&locals().caches, slot);
  const void* cache = PF_LIKELY(caches[0].record != nullptr) ? caches[0].record : caches[1].record;
  return {tag, static_cast<const Cache*>(cache)};
}

Fault diagnose_unmapped(const void* pointer) noexcept;
Fault diagnose_cell(const Run& run, const void* pointer) noexcept;

Fault diagnose_guarded(const GuardedPage& page, const void* pointer) noexcept;

// Calls on_cell(run, index), or else on_block(family, block) or on_guarded(family, page) with the
// family locked. Raises a fault instead if the pointer is not a live allocation. `page` is what the
// page map gave for the pointer.
template <class OnCell, class OnBlock, class OnGuarded>
void with_live(Page* page, const void* pointer, const Caller& caller, OnCell on_cell,
               OnBlock on_block, OnGuarded on_guarded) noexcept {
  if (page != nullptr && page->kind == Page::Kind::kRun) {
    auto& run = static_cast<Run&>(*page);
    const std::size_t index = contains(run.range(), pointer) ? run.index_of(pointer) : 0;
    if (run.cell(index) == pointer && run.tag(index) > 0) return on_cell(run, index);
    return raise(diagnose_cell(run, pointer), caller);
  }
  if (page != nullptr) {
    Family& family = page->owner->family;
    const Family::Lock lock(family, caller);
    if (PF_UNLIKELY(page->kind == Page::Kind::kGuarded)) {
      auto& guarded = static_cast<GuardedPage&>(*page);
      return guarded.is_lent_to(&family.owner) && guarded.is_in_use && guarded.data == pointer
                 ? on_guarded(family, guarded)
                 : family.note(diagnose_guarded(guarded, pointer));
    }
    // If the pointer is stale, its page may have gone while this thread waited for the lock.
    if (family.blocks.has(*page, pointer)) {
      if (Block* block = family.blocks.find_live(*page, pointer)) on_block(family, *block);
      return;
    }
  }
  raise(diagnose_unmapped(pointer), caller);
}

// Gives the bytes that were asked for, so that a report's bytes are all that the program may use.
// Callers take 0 for "not allocated", so an empty allocation is grown to one byte. For anything but
// a live allocation it raises a fault, and gives 0.
std::size_t usable_size(const void* block, const Caller& caller) noexcept;

// The fast path, for programs that ask at every malloc and free. 0 sends them to usable_size().
[[gnu::always_inline]] inline std::size_t try_usable_size(const void* block) noexcept {
  const FoundCell cell = find_cell(block);
  const bool is_live = cell.cache != nullptr && PF_DETAIL_LOAD(*cell.tag) > 0;
  return is_live ? cell.cache->layout.bytes_in(cell.tag) : 0;
}

// Gives the origin of the live allocation that starts here, or kNoOrigin. It raises no fault.
OriginId origin_at(const void* block) noexcept;

// Lets the live allocation that a pointer is inside outlive main. Gives false if there is none.
bool ignore(const void* pointer) noexcept;

}  // namespace pagefam::heap
