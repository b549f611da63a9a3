// How the replacements reach the heap. Small sizes take the fast path right here. The preload
// library has the tables inside it, while global new alone is compiled into programs, and reaches
// them through what the library exports.
#pragma once

#include "api/entries.hpp"

// This is the replaced function's own caller.
#define PF_CALLER __builtin_return_address(0)

namespace pagefam::shim {

using api::untyped::Calls;
using api::untyped::kAlign;
using heap::Allocator;

inline const Calls& calls() noexcept { return api::leader().untyped; }
inline const api::Tools& tools() noexcept { return api::leader().tools; }

// If another copy of the library leads, these tables stay empty, and every call goes on to it.
#if PAGEFAM_PRELOAD
inline const heap::CallSites& sites() noexcept { return heap::malloc_sites; }
inline const heap::Slots& slots() noexcept { return heap::malloc_slots; }
inline const pf_run_entry* runs() noexcept { return heap::run_table::entries.data(); }
#else
inline const heap::CallSites& sites() noexcept { return api::untyped::pf_detail_tables.sites; }
inline const heap::Slots& slots() noexcept { return api::untyped::pf_detail_tables.slots; }
inline const pf_run_entry* runs() noexcept { return pf_detail_runs; }
#endif

// These are out of line, so that the fast paths need no stack frame.
[[gnu::noinline]] inline void* allocate_any(std::size_t bytes, std::size_t align,
                                            Allocator allocator, const void* caller) noexcept {
  return calls().allocate(bytes, align, allocator, caller);
}
[[gnu::noinline]] inline void* reallocate_any(void* block, std::size_t bytes, Allocator allocator,
                                              const void* caller) noexcept {
  return calls().reallocate(block, bytes, allocator, caller);
}
[[gnu::noinline]] inline void free_any(void* block, const void* caller) noexcept {
  if (block == nullptr) return;
  // Where another copy of the library leads, the cell is in that copy's table.
  if (runs() != api::leader().runs && pf_detail_push(api::leader().runs, address_of(block)) != 0)
    return;
#if PAGEFAM_PRELOAD
  calls().free_untyped(block, caller);
#else
  calls().free(block, caller);
#endif
}

// The preload library serves an aligned request from its own tables. It gives null where it cannot.
[[gnu::always_inline]] inline void* try_aligned([[maybe_unused]] std::size_t bytes,
                                                [[maybe_unused]] std::size_t align,
                                                [[maybe_unused]] const void* caller) noexcept {
#if PAGEFAM_PRELOAD
  // An empty block, or a size that wraps around, gives 0 here and fails the test.
  const std::size_t room = ((bytes - 1) | (align - 1)) + 1;
  if (pf_tag tag = 0;
      PF_LIKELY(room - 1 < PF_SMALL_BYTES && sites().find_in(0, address_of(caller), tag))) {
    const heap::Slots& table = heap::untyped::slots_for(align);
    void* cell = nullptr;
    pf_detail_take_cell(PF_DETAIL_LOAD(table.by_step[heap::Slots::step_of(room)]),
                        tag + static_cast<pf_tag>(bytes), &cell);
    return cell;
  }
#endif
  return nullptr;
}

// Makes a cached cell live with this tag, or gives null.
[[gnu::always_inline]] inline void* take_cell(std::size_t bytes, pf_tag tag) noexcept {
  void* data = nullptr;
  if (PF_LIKELY(bytes <= PF_SMALL_BYTES)) {
    pf_detail_take_cell(PF_DETAIL_LOAD(slots().by_step[heap::Slots::step_of(bytes)]),
                        tag + static_cast<pf_tag>(bytes), &data);
  } else if (pf_cell cell;
             bytes <= heap::kMaxStride &&
             pf_detail_pop_at(PF_DETAIL_LOAD(slots().by_class[heap::size_class::of(bytes)]),
                              &cell) != 0) {
    data = heap::RunLayout::stamp(heap::RunLayout::Holds::kLargeArrays, cell, tag, bytes);
  }
  return data;
}

// This is the fast path with the sampler on.
[[gnu::always_inline]] inline void* try_counted(std::size_t bytes, const void* caller) noexcept {
  auto& thread = *reinterpret_cast<heap::Locals*>(const_cast<pf_thread*>(pf_detail_thread()));
  pf_tag tag = 0;
  if (PF_UNLIKELY(!sites().find_in(heap::CallSites::kCountedWay, address_of(caller), tag) ||
                  heap::sampler::is_due(bytes, thread)))
    return nullptr;
  void* data = take_cell(bytes, tag);
  if (PF_LIKELY(data != nullptr)) heap::sampler::count(bytes, thread);
  return data;
}

// Gives null where the tables of this copy cannot serve.
[[gnu::always_inline]] inline void* try_plain(std::size_t bytes, const void* caller) noexcept {
  pf_tag tag = 0;
  return PF_LIKELY(sites().find_in(0, address_of(caller), tag)) ? take_cell(bytes, tag)
                                                                : try_counted(bytes, caller);
}

[[gnu::always_inline]] inline void* allocate(std::size_t bytes, Allocator allocator,
                                             const void* caller) noexcept {
  void* data = allocator != Allocator::kCalloc || bytes <= PF_SMALL_BYTES ? try_plain(bytes, caller)
                                                                          : nullptr;
  if (PF_UNLIKELY(data == nullptr)) return allocate_any(bytes, kAlign, allocator, caller);
  return allocator == Allocator::kCalloc ? std::memset(data, 0, in_register(bytes)) : data;
}

[[gnu::always_inline]] inline void free(void* block, const void* caller) noexcept {
  if (PF_UNLIKELY(pf_detail_push(runs(), address_of(block)) == 0)) free_any(block, caller);
}

}  // namespace pagefam::shim
