// A route joins one call site to one family. While it is armed, the site takes cells by itself.
#pragma once

#include <atomic>

#include <pagefam/detail/site.h>

#include "heap/families/family.hpp"
#include "heap/origins/intern_table.hpp"

namespace pagefam::heap {

// All that a fast path needs to know of a call site. With a tag of 0 it leads to the slow path.
struct Shortcut {
  const Slots& slots;
  pf_tag tag;
  std::size_t object_bytes = SIZE_MAX;  // A request of this size is for a single object.
};

struct Route : pf_route {
  // Inline code counts no bytes. So with the sampler on, this bit puts the slot beyond every table,
  // and the code calls take_counted().
  static constexpr std::uint32_t kCounted = 1U << 31;

  Route(Family& family, std::uintptr_t key) noexcept
      : pf_route{0, nullptr, 1},
        family(family),
        key(key),
        stacks{family.is_untyped() ? &malloc_slots : static_cast<void*>(this)} {}

  // Families lie at even steps, which one multiplication spreads with fewer collisions than chance.
  static std::uint64_t hash_of(const Family* family, std::uintptr_t key) noexcept {
    return (address_of(family) + key) * kHashFactor;
  }
  std::uint64_t hash() const noexcept { return hash_of(&family, key); }
  // Gives 0 unless the route is armed.
  pf_tag tag() const noexcept { return static_cast<pf_tag>(PF_DETAIL_LOAD(slot_and_tag) >> 32); }
  Shortcut shortcut() const noexcept { return {family.slots(), tag(), family.object_bytes()}; }

  Family& family;
  // The key is a return address, or the first origin of a site that has a record.
  const std::uintptr_t key;
  bool is_loaders = false;  // The key is a call of malloc by the dynamic loader.
  StackRoot stacks;         // All sizes of malloc share their nodes.
  KnownOrigin origin;
  Route* next_armed = nullptr;  // Protected by locks::routes.
};

namespace routes {

extern constinit InternTable<Route> table;  // Written under locks::routes.

// The family is only compared, so it may be null.
inline Route* find(const Family* family, std::uintptr_t key) noexcept {
  return table.find(Route::hash_of(family, key), [&](const Route& route) {
    return PF_LIKELY(route.key == key && &route.family == family);
  });
}

// This takes a lock, so try find() first. Gives null when memory has run out.
Route* find_or_add(Family& family, std::uintptr_t key) noexcept;

// Gives the origin of an allocation through the route, or kNoOrigin when memory has run out.
OriginId origin_for(Route& route, std::size_t bytes, const Caller& caller) noexcept;

// Does nothing unless the family may use runs, no scope is open, stacks are off, and no
// failure is planned.
void arm(Route& route, OriginId origin) noexcept;

// Sends every site back to the slow path, to decide afresh. Call it after the change it is for.
void disarm_all() noexcept;

// Makes every later allocation record so many frames.
void set_stack_depth(std::size_t depth) noexcept;

}  // namespace routes
}  // namespace pagefam::heap
