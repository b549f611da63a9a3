// Makes allocations fail on purpose, so that a program can test what it does then. While a failure
// is planned no route is armed, so every allocation comes here. The library's own and the dynamic
// loader's never fail.
#pragma once

#include "base/function_ref.hpp"
#include "heap/families/route.hpp"

namespace pagefam::heap::failures {

// A stack's fingerprint is the same in every run of a program. No stack has this one, so planning
// it only lists them.
inline constexpr std::uint64_t kNoStack = 1;

// Both are 0 when nothing is planned. Whoever sets one then disarms the routes.
inline constinit std::atomic<std::size_t> countdown{0};
inline constinit std::atomic<std::uint64_t> wanted_stack{0};

inline bool are_planned() noexcept {
  return (countdown.load(std::memory_order_relaxed) |
          wanted_stack.load(std::memory_order_relaxed)) != 0;
}

// Gives what was left of the earlier count.
std::size_t plan_nth(std::size_t n) noexcept;
// Makes the first allocation from that stack fail.
void plan_stack(std::uint64_t fingerprint) noexcept;

bool count_allocation(const Route& route, OriginId origin) noexcept;
inline bool is_due(const Route& route, OriginId origin) noexcept {
  return PF_UNLIKELY(are_planned()) && count_allocation(route, origin);
}

// Calls visit(fingerprint, family, origin), newest first, for each stack that has allocated if
// kNoStack was planned, and otherwise for the one that was made to fail.
void for_each_stack(FunctionRef<std::uint64_t, const char*, OriginId> visit);

}  // namespace pagefam::heap::failures
