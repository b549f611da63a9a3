// How the replacements reach the heap. In the preload library the fast paths are inline. Global new
// alone is compiled into programs, which see only what the library exports.
#pragma once

#include "runtime/untyped.hpp"

// The replaced function's own caller.
#define PF_CALLER __builtin_return_address(0)

namespace pagefam::shim {

using runtime::untyped::Calls;
using runtime::untyped::kAlign;

#if PAGEFAM_PRELOAD

inline const Calls& calls() noexcept {
  static constinit std::atomic<const Calls*> chosen{nullptr};
  const Calls* known = chosen.load(std::memory_order_relaxed);
  if (known != nullptr) return *known;
  known = runtime::untyped::host();
  return *(chosen = known != nullptr ? known : &pf_detail_untyped);
}

[[gnu::always_inline]] inline void* try_allocate(std::size_t bytes, const void* caller) noexcept {
  const heap::Route* route = runtime::untyped::fast_route(bytes, caller);
  return PF_LIKELY(route != nullptr) ? heap::try_allocate(*route, bytes) : nullptr;
}

#else

inline const Calls& calls() noexcept { return pf_detail_untyped; }

inline void* try_allocate(std::size_t /*bytes*/, const void* /*caller*/) noexcept {
  return nullptr;
}

#endif

[[gnu::noinline]] inline void* allocate_slowly(std::size_t bytes, std::size_t align,
                                               const void* caller) noexcept {
  return calls().allocate(bytes, align, heap::Fill::kAny, caller);
}

[[gnu::always_inline]] inline void* allocate(std::size_t bytes, const void* caller) noexcept {
  void* cell = try_allocate(bytes, caller);
  return PF_LIKELY(cell != nullptr) ? cell : allocate_slowly(bytes, kAlign, caller);
}

[[gnu::noinline]] inline void free_slowly(void* block, const void* caller) noexcept {
  calls().free(block, caller);
}

[[gnu::always_inline]] inline void free(void* block, const void* caller) noexcept {
  if (pf_detail_push(os::address_of(block)) == 0 && block != nullptr) free_slowly(block, caller);
}

}  // namespace pagefam::shim
