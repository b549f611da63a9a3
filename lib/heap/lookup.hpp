// Finds the live cell or block that a pointer names, or else says what is wrong with the pointer.
#pragma once

#include "heap/family.hpp"
#include "heap/pages/page_map.hpp"

namespace pagefam::heap {

Fault diagnose_unmapped(const void* pointer) noexcept;
Fault diagnose_cell(const Run& run, const void* pointer) noexcept;

// Calls on_cell(run, index), or on_block(page, block) with the family locked. Raises a fault
// instead if the pointer is not a live allocation.
template <class OnCell, class OnBlock>
void with_live(const void* pointer, const Caller& caller, OnCell on_cell,
               OnBlock on_block) noexcept {
  for (;;) {
    Page* page = page_map::find(pointer);
    if (page == nullptr) return raise(diagnose_unmapped(pointer), caller);
    if (page->kind == Page::Kind::kRun) {
      auto& run = static_cast<Run&>(*page);
      const std::size_t index = contains(run.range(), pointer) ? run.index_of(pointer) : 0;
      if (run.cell(index) == pointer && run.tag(index) > 0) return on_cell(run, index);
      return raise(diagnose_cell(run, pointer), caller);
    }
    Family& family = page->owner->family;
    const Family::Lock lock(family, caller);
    // If the pointer is stale, its page may have gone while this thread waited for the lock.
    if (page_map::find(pointer) != page || page->owner != &family.owner) continue;
    if (Block* block = family.blocks.find_live(*page, pointer)) on_block(*page, *block);
    return;
  }
}

// Gives the bytes that were asked for, so that a report's bytes are all that the program may use.
// Callers take 0 for "not allocated", so an empty allocation is grown to one byte. For anything but
// a live allocation it raises a fault, and gives 0.
std::size_t usable_size(const void* block, const Caller& caller) noexcept;

// Gives the origin of the live allocation that starts here, or kNoOrigin. It raises no fault.
OriginId origin_at(const void* block) noexcept;

// Lets the live allocation that a pointer is inside outlive main. Gives false if there is none.
bool ignore(const void* pointer) noexcept;

}  // namespace pagefam::heap
