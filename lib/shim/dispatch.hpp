// How the replacements reach the heap. In the preload library the fast paths are inline. Global new
// alone is compiled into programs, which see only what the library exports.
#pragma once

#include "api/untyped.hpp"

// The replaced function's own caller.
#define PF_CALLER __builtin_return_address(0)

namespace pagefam::shim {

using api::untyped::Calls;
using api::untyped::kAlign;
using api::untyped::pf_detail_untyped;

#if PAGEFAM_PRELOAD

inline const Calls& calls() noexcept {
  static constinit std::atomic<const Calls*> chosen{nullptr};
  const Calls* known = chosen.load(std::memory_order_relaxed);
  if (known != nullptr) return *known;
  known = api::untyped::host();
  return *(chosen = known != nullptr ? known : &pf_detail_untyped);
}

[[gnu::noinline]] inline void* after_miss(heap::Route* route, std::size_t bytes, heap::Fill fill,
                                          const void* caller) noexcept {
  // This copy has a route only if it is the one in use.
  return route != nullptr ? api::untyped::allocate_after_miss(route, bytes, kAlign, fill, caller)
                          : calls().allocate(bytes, kAlign, fill, caller);
}

[[gnu::always_inline]] inline void* allocate(std::size_t bytes, const void* caller,
                                             heap::Fill fill = heap::Fill::kAny) noexcept {
  heap::Route* route = heap::untyped::fast_route(bytes, caller);
  void* cell = PF_LIKELY(route != nullptr) ? heap::try_allocate(*route, bytes) : nullptr;
  if (PF_UNLIKELY(cell == nullptr)) return after_miss(route, bytes, fill, caller);
  return fill == heap::Fill::kZero ? __builtin_memset(cell, 0, bytes) : cell;
}

#else

inline const Calls& calls() noexcept { return pf_detail_untyped; }

inline void* allocate(std::size_t bytes, const void* caller) noexcept {
  return calls().allocate(bytes, kAlign, heap::Fill::kAny, caller);
}

#endif

inline void* allocate_aligned(std::size_t bytes, std::size_t align, const void* caller) noexcept {
  return calls().allocate(bytes, align, heap::Fill::kAny, caller);
}

[[gnu::noinline]] inline void free_slowly(void* block, const void* caller) noexcept {
  calls().free(block, caller);
}

[[gnu::always_inline]] inline void free(void* block, const void* caller) noexcept {
  if (pf_detail_push(address_of(block)) == 0 && block != nullptr) free_slowly(block, caller);
}

}  // namespace pagefam::shim
