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
using heap::Fill;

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
[[gnu::noinline]] inline void* allocate_any(std::size_t bytes, std::size_t align, Fill fill,
                                            const void* caller) noexcept {
  return calls().allocate(bytes, align, fill, caller);
}
[[gnu::noinline]] inline void* allocate_after_miss(std::size_t bytes, std::size_t align, Fill fill,
                                                   const void* caller) noexcept {
  return calls().allocate_after_miss(bytes, align, fill, caller);
}
[[gnu::noinline]] inline void* reallocate_any(void* block, std::size_t bytes,
                                              const void* caller) noexcept {
  return calls().reallocate(block, bytes, caller);
}
[[gnu::noinline]] inline void free_any(void* block, const void* caller) noexcept {
#if PAGEFAM_PRELOAD
  if (block != nullptr) calls().free_untyped(block, caller);
#else
  if (block != nullptr) calls().free(block, caller);
#endif
}

// The preload library serves these two from its own tables, which saves three jumps. They give null
// where it cannot.
[[gnu::always_inline]] inline void* try_large([[maybe_unused]] std::size_t bytes,
                                              [[maybe_unused]] const void* caller) noexcept {
#if PAGEFAM_PRELOAD
  if (pf_tag tag = 0;
      PF_LIKELY(bytes <= heap::kMaxStride && sites().find_in(0, address_of(caller), tag))) {
    const std::uint32_t slot = PF_DETAIL_LOAD(slots().by_class[heap::size_class::of(bytes)]);
    return heap::try_allocate_large(slot, tag, bytes, Fill::kAny);
  }
#endif
  return nullptr;
}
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

// Off the fast path it gives what slowly(function) does, where `function` is one of those above.
template <class Slowly>
[[gnu::always_inline]] inline void* allocate(std::size_t bytes, Fill fill, const void* caller,
                                             Slowly slowly) {
  pf_tag tag = 0;
  if (PF_UNLIKELY(bytes > PF_SMALL_BYTES)) {
    void* large = fill == Fill::kAny ? try_large(bytes, caller) : nullptr;
    return large != nullptr ? large : slowly(allocate_any);
  }
  if (PF_UNLIKELY(!sites().find_in(0, address_of(caller), tag))) return slowly(allocate_any);
  const std::uint32_t slot = PF_DETAIL_LOAD(slots().by_step[heap::Slots::step_of(bytes)]);
  void* cell = nullptr;
  if (pf_detail_take_cell(slot, tag + static_cast<pf_tag>(bytes), &cell) == 0)
    return slowly(allocate_after_miss);
  return fill == Fill::kZero ? std::memset(cell, 0, in_register(bytes)) : cell;
}

[[gnu::always_inline]] inline void* allocate(std::size_t bytes, Fill fill,
                                             const void* caller) noexcept {
  return allocate(bytes, fill, caller,
                  [=](auto* function) { return function(bytes, kAlign, fill, caller); });
}

[[gnu::always_inline]] inline void free(void* block, const void* caller) noexcept {
  if (PF_UNLIKELY(pf_detail_push(runs(), address_of(block)) == 0)) free_any(block, caller);
}

}  // namespace pagefam::shim
