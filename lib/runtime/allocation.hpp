#pragma once

#include <cerrno>

#include "heap/epoch.hpp"
#include "heap/heap.hpp"

namespace pagefam::runtime {

inline void* or_enomem(void* block) noexcept {
  if (block == nullptr) errno = ENOMEM;
  return block;
}

// An overflow gives a size that the heap refuses.
inline std::size_t bytes_for(std::size_t count, std::size_t size) noexcept {
  std::size_t bytes = 0;
  return __builtin_mul_overflow(count, size, &bytes) ? SIZE_MAX : bytes;
}

// The route in a site's word, or null before its first call. Acquire pairs with the store there.
inline heap::Route* bound_route(const pf_route* const* word) noexcept {
  const pf_route* route = __atomic_load_n(word, __ATOMIC_ACQUIRE);
  return route != &pf_detail_unbound ? static_cast<heap::Route*>(const_cast<pf_route*>(route))
                                     : nullptr;
}

inline heap::Route* route_for(heap::Family& family, std::uintptr_t key) noexcept {
  return heap::with_room([&] { return heap::routes::find_or_add(family, key); });
}

// A container's code is shared by many lines, so only a stack finds the program's own. That takes
// microseconds, which a cold family or an open scope can afford.
inline std::uint16_t container_depth(bool hot) noexcept {
  constexpr std::uint16_t kDepth = 16;  // Enough even without optimisation.
  return !hot || heap::epochs::current() != 0 ? kDepth : 0;
}

// For a caller that is known only by an address.
inline void* try_allocate_from(const heap::Family& family, std::size_t bytes,
                               const void* address) noexcept {
  const heap::Route* route = heap::routes::find(&family, os::address_of(address));
  return route != nullptr ? heap::try_allocate(*route, bytes) : nullptr;
}

// Sets errno on failure.
void* allocate_from(heap::Family& family, std::size_t bytes, const heap::Caller& caller,
                    heap::Fill fill = heap::Fill::kAny) noexcept;

}  // namespace pagefam::runtime
