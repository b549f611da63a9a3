#include "heap/families/route.hpp"

#include "heap/families/call_sites.hpp"
#include "heap/families/failures.hpp"
#include "heap/origins/epoch.hpp"
#include "heap/origins/sampler.hpp"
#include "heap/pages/locks.hpp"
#include "heap/pages/settings.hpp"
#include "heap/pages/side.hpp"

// It is marked `used`, because C++ sites name it only in assembly, which LTO does not read.
[[gnu::used]] const pf_route pf_detail_unbound = {0, nullptr, 0};

namespace pagefam::heap::routes {
namespace {

Route* armed = nullptr;  // Protected by locks::routes.

}  // namespace

constinit InternTable<Route> table;

Route* find_or_add(Family& family, std::uintptr_t key) noexcept {
  const bool is_loaders =
      family.is_untyped() && os::is_loader(os::module_of(reinterpret_cast<void*>(key)));
  const os::Lock lock(locks::routes);
  if (Route* route = find(&family, key)) return route;
  auto* route = side::create<Route>(family, key);
  if (route == nullptr) return nullptr;
  route->is_loaders = is_loaders;
  return table.insert(route);
}

OriginId origin_for(Route& route, std::size_t bytes, const Caller& caller) noexcept {
  const std::size_t depth = std::max<std::size_t>(
      {stack_depth, caller.depth, route.family.is_guarded() ? kGuardStackDepth : 0});
  if (PF_UNLIKELY(route.is_loaders) && may_capture_stacks()) {
    ++loader_calls;
    return intern_origin(caller, depth);
  }
  if (depth != 0 && !route.family.internal) {
    // With no memory for the stack, the call site alone may still have an origin.
    if (const OriginId origin = intern_origin(route.stacks, caller, depth); origin != kNoOrigin)
      return origin;
  }
  const OriginId known = route.origin.get();
  const OriginId own = known != kNoOrigin ? known : route.origin.set(intern_origin(caller));
  if (own == kNoOrigin || route.family.internal || !sampler::picks(bytes)) return own;
  const OriginId sample = intern_sample(route.stacks, caller, own);
  return sample != kNoOrigin ? sample : own;
}

void arm(Route& route, OriginId origin) noexcept {
  // With stacks, each call has an origin of its own, which is not the route's.
  if (stack_depth != 0 || origin != route.origin.get()) return;
  const Family& family = route.family;
  const pf_tag tag = tag_for(origin);
  const std::uint64_t word = static_cast<std::uint64_t>(tag) << 32 |
                             PF_DETAIL_LOAD(family.slots().by_class[0]) |
                             (settings.samples ? Route::kCounted : 0);
  const auto lacks_entry = [&] {
    return family.is_untyped() && !family.internal && malloc_sites.find(route.key) == 0;
  };
  if (PF_DETAIL_LOAD(route.slot_and_tag) == word && !lacks_entry()) return;

  const os::Lock lock(locks::routes);
  if (!family.may_use_runs() || epochs::current != 0 || stack_depth != 0 ||
      failures::are_planned() || (route.is_loaders && may_capture_stacks()))
    return;
  if (route.tag() == 0) route.next_armed = std::exchange(armed, &route);
  if (route.array_slots == nullptr)
    route.array_slots = (settings.samples ? no_slots : family.slots()).by_step.data();
  __atomic_store_n(&route.slot_and_tag, word, __ATOMIC_RELEASE);
  if (lacks_entry()) malloc_sites.add(route.key, tag);
}

void disarm_all() noexcept {
  const os::Lock lock(locks::routes);
  for (; armed != nullptr; armed = armed->next_armed) {
    __atomic_store_n(&armed->slot_and_tag, 0, __ATOMIC_RELAXED);
    if (armed->family.is_untyped()) malloc_sites.drop(armed->key);
  }
}

void set_stack_depth(std::size_t depth) noexcept {
  find_permanent_modules();
  stack_depth = depth;
  disarm_all();
}

}  // namespace pagefam::heap::routes
