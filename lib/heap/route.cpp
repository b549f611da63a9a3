#include "heap/route.hpp"

#include "heap/origins/epoch.hpp"
#include "heap/pages/locks.hpp"
#include "heap/pages/settings.hpp"
#include "heap/pages/side.hpp"

// `used`, because C++ sites name it only in assembly, which LTO does not read.
[[gnu::used]] const pf_route pf_detail_unbound = {0};

namespace pagefam::heap::routes {
namespace {

Route* armed = nullptr;  // Protected by locks::routes.

}  // namespace

constinit InternTable<Route, 15> table;

Route* find_or_add(Family& family, std::uintptr_t key) noexcept {
  if (Route* route = find(&family, key)) return route;
  const os::Lock lock(locks::routes);
  if (Route* route = find(&family, key)) return route;
  auto* route = side::create<Route>(family, key);
  if (route != nullptr) table.insert(hash_of(&family, key), *route);
  return route;
}

OriginId origin_for(Route& route, const Caller& caller) noexcept {
  const std::size_t depth = std::max<std::size_t>(settings.stack_depth, caller.depth);
  if (depth != 0) return intern_origin(caller, depth);
  OriginId origin = route.origin.load(std::memory_order_acquire);
  if (origin == kNoOrigin || is_inherited(origin_of(origin))) {
    origin = intern_origin(caller);
    route.origin.store(origin, std::memory_order_release);
  }
  return origin;
}

void arm(Route& route, OriginId origin) noexcept {
  PF_ASSERT(origin != kNoOrigin && fits_tag(origin));
  const Bin* singles = route.family.bin_for(route.family.size);
  const std::uint64_t word = std::uint64_t{origin} << 32 | (singles != nullptr ? singles->slot : 0);
  if (__atomic_load_n(&route.slot_and_tag, __ATOMIC_RELAXED) == word) return;

  const os::Lock lock(locks::routes);
  if (!route.family.may_use_runs() || epochs::current != 0) return;
  if (Route::tag_of(route) == kNoOrigin) route.next_armed = std::exchange(armed, &route);
  __atomic_store_n(&route.slot_and_tag, word, __ATOMIC_RELAXED);
}

void disarm_all() noexcept {
  const os::Lock lock(locks::routes);
  for (; armed != nullptr; armed = armed->next_armed) {
    __atomic_store_n(&armed->slot_and_tag, 0, __ATOMIC_RELAXED);
  }
}

}  // namespace pagefam::heap::routes
