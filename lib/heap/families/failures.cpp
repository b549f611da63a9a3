#include "heap/families/failures.hpp"

#include <string_view>

#include "heap/pages/side.hpp"

namespace pagefam::heap::failures {
namespace {

struct Seen {
  std::uint64_t hash() const noexcept { return mix(0, origin); }

  OriginId origin;
  const char* family;
  std::uint64_t fingerprint;
  const Seen* older = nullptr;
};

// Both are written under locks::routes. Pushing releases, and reading acquires.
constinit InternTable<Seen> seen;
constinit std::atomic<const Seen*> newest{nullptr};

// Addresses change from run to run, but modules' names and the offsets in them do not.
std::uint64_t fingerprint_of(const Origin& origin) noexcept {
  std::uint64_t hash = static_cast<std::uint64_t>(origin.line);
  const auto add = [&](const Stack& frame) {
    const os::LoadedModule& module = frame.module->loaded;
    if (module.name == nullptr) return;
    hash = mix(mix(std::rotl(hash, 29), std::hash<std::string_view>()(module.name)),
               frame.address - module.bias);
  };
  if (origin.site != nullptr) add(*origin.site);
  for (const Stack* frame = origin.stack; frame != nullptr; frame = frame->inner()) add(*frame);
  return std::max(hash, kNoStack + 1);
}

bool is_wanted_stack(const char* family, OriginId origin) noexcept {
  const std::uint64_t hash = mix(0, origin);
  const auto is_known = [&] {
    return seen.find(hash, [&](const Seen& other) { return other.origin == origin; }) != nullptr;
  };
  if (is_known()) return false;
  const os::Lock lock(locks::routes);
  Seen* stack = is_known()
                    ? nullptr
                    : side::create<Seen>(Seen{origin, family, fingerprint_of(origin_of(origin))});
  if (seen.insert(stack) == nullptr) return false;
  std::uint64_t wanted = stack->fingerprint;
  const bool fails = wanted_stack.compare_exchange_strong(wanted, 0);
  if (fails || wanted == kNoStack) {
    stack->older = newest.load(std::memory_order_relaxed);
    newest.store(stack, std::memory_order_release);
  }
  return fails;
}

}  // namespace

std::size_t plan_nth(std::size_t n) noexcept {
  const std::size_t left = countdown.exchange(n);
  routes::disarm_all();
  return left;
}

void plan_stack(std::uint64_t fingerprint) noexcept {
  wanted_stack = fingerprint;
  routes::disarm_all();
}

[[gnu::noinline]] bool count_allocation(const Route& route, OriginId origin) noexcept {
  if (route.family.internal || route.is_loaders) return false;
  std::size_t left = countdown;
  while (left != 0 && !countdown.compare_exchange_weak(left, left - 1)) {
  }
  return left == 1 || (wanted_stack != 0 && is_wanted_stack(route.family.name, origin));
}

void for_each_stack(FunctionRef<std::uint64_t, const char*, OriginId> visit) {
  for (const Seen* stack = newest.load(std::memory_order_acquire); stack != nullptr;
       stack = stack->older)
    visit(stack->fingerprint, stack->family, stack->origin);
}

}  // namespace pagefam::heap::failures
