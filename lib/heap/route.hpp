// A route joins one call site to one family. While it is armed, the site takes cells by itself.
#pragma once

#include <atomic>

#include <pagefam/detail/site.h>

#include "base/intern_table.hpp"
#include "heap/family.hpp"

namespace pagefam::heap {

struct Route : pf_route {
  Route(Family& family, std::uintptr_t key) noexcept : pf_route{0}, family(family), key(key) {}

  // The tag of an armed route, or kNoOrigin.
  static OriginId tag_of(const pf_route& route) noexcept {
    return static_cast<OriginId>(__atomic_load_n(&route.slot_and_tag, __ATOMIC_RELAXED) >> 32);
  }

  Family& family;
  const std::uintptr_t key;  // A return address, or the first origin of a site that has a record.
  Route* next_in_bucket = nullptr;
  std::atomic<OriginId> origin{kNoOrigin};
  Route* next_armed = nullptr;  // Protected by locks::routes.
};

namespace routes {

extern constinit InternTable<Route, 15> table;  // Written under locks::routes.

inline std::uint64_t hash_of(const Family* family, std::uintptr_t key) noexcept {
  return (address_of(family) ^ key) * kHashFactor;
}

// The family is only compared, so it may be null.
inline Route* find(const Family* family, std::uintptr_t key) noexcept {
  return table.find(hash_of(family, key), [&](const Route& route) {
    return PF_LIKELY(route.key == key && &route.family == family);
  });
}

// Null when memory has run out.
Route* find_or_add(Family& family, std::uintptr_t key) noexcept;

// The origin of an allocation through the route, or kNoOrigin when memory has run out.
OriginId origin_for(Route& route, const Caller& caller) noexcept;

// Does nothing unless the family may use runs and no scope is open.
void arm(Route& route, OriginId origin) noexcept;

// Sends every site back to the slow path, to decide afresh. Call it after the change it is for.
void disarm_all() noexcept;

}  // namespace routes
}  // namespace pagefam::heap
