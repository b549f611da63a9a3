// What the entry points that allocate have in common.
#pragma once

#include <cerrno>

#include "api/threads.hpp"
#include "heap/allocate.hpp"
#include "heap/origins/epoch.hpp"

namespace pagefam::api {

inline void* or_enomem(void* block) noexcept {
  if (block == nullptr) errno = ENOMEM;
  return block;
}

// An overflow gives a size that the heap refuses.
inline std::size_t bytes_for(std::size_t count, std::size_t size) noexcept {
  std::size_t bytes = 0;
  return __builtin_mul_overflow(count, size, &bytes) ? SIZE_MAX : bytes;
}

inline std::size_t bytes_for(std::size_t count, std::size_t size, std::size_t extra) noexcept {
  std::size_t bytes = 0;
  return __builtin_add_overflow(bytes_for(count, size), extra, &bytes) ? SIZE_MAX : bytes;
}

inline heap::Route* route_for(heap::Family& family, std::uintptr_t key) noexcept {
  if (heap::Route* known = heap::routes::find(&family, key)) return known;
  return heap::with_room([&] { return heap::routes::find_or_add(family, key); });
}

// Gives the route in a site's word. On the site's first call it stores there what find() gives,
// which is null on failure. The release pairs with the acquire here and in the inline fast path.
template <class Find>
[[gnu::always_inline]] inline heap::Route* bind(const pf_route*& word, Find find) noexcept {
  const pf_route* bound = __atomic_load_n(&word, __ATOMIC_ACQUIRE);
  if (bound->is_bound != 0) return static_cast<heap::Route*>(const_cast<pf_route*>(bound));
  heap::Route* route = find();
  if (route != nullptr) __atomic_store_n(&word, route, __ATOMIC_RELEASE);
  return route;
}

// A container's code is shared by many lines, so only a stack finds the program's own. A hot family
// does without one, and so keeps the inline path, unless stacks are on or a scope is open.
inline std::uint16_t container_depth(bool hot) noexcept {
  constexpr std::uint16_t kDepth = heap::kMaxStackDepth;  // Copying a tree recurses deeply.
  return !hot || heap::epochs::current != 0 || (heap::shows_stacks && heap::stack_depth != 0)
             ? kDepth
             : 0;
}

// Every entry point's way to the slow path. It sets errno on failure.
inline void* allocate_slowly(heap::Route& route, const heap::Request& request,
                             const heap::Caller& caller) noexcept {
  threads::note_at_end();
  return or_enomem(heap::allocate(route, request, caller));
}

// The fast path for a caller that is known only by an address. Null sends it to allocate_from().
[[gnu::always_inline]] inline void* take_cached_from(const heap::Family& family,
                                                     heap::Request request,
                                                     const void* site) noexcept {
  const heap::Route* route = heap::routes::find(&family, address_of(site));
  return route != nullptr ? heap::take_cached(route->shortcut(), request) : nullptr;
}

// Gives the address that a caller's route is filed under.
inline const void* site_of(const heap::Caller& caller) noexcept {
  return caller.site != nullptr ? caller.site : caller.address;
}

// The slow path for a caller that is known only by an address. It sets errno on failure.
inline void* allocate_from(heap::Family& family, const heap::Request& request,
                           const heap::Caller& caller) noexcept {
  heap::Route* route = route_for(family, address_of(site_of(caller)));
  return route != nullptr ? allocate_slowly(*route, request, caller) : or_enomem(nullptr);
}

}  // namespace pagefam::api
