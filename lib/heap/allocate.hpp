// Allocating, resizing and freeing. A null result means that memory has run out.
#pragma once

#include "heap/route.hpp"
#include "heap/upkeep.hpp"

namespace pagefam::heap {

// No object can be larger, and sums of a few such sizes cannot wrap.
inline constexpr std::size_t kMaxBytes = PTRDIFF_MAX / 2;

// Each page of a family can waste as much address space as its alignment.
inline constexpr std::size_t kMaxAlign = 1024 * kMiB;

enum class Fill : bool { kAny, kZero };

// The fast path for a size known only at run time. Null sends the caller to allocate().
[[gnu::always_inline]] inline void* try_allocate(const pf_route& route,
                                                 std::size_t bytes) noexcept {
  const OriginId origin = Route::tag_of(route);
  if (PF_UNLIKELY(origin == kNoOrigin || bytes > kMaxStride)) return nullptr;
  const Family& family = static_cast<const Route&>(route).family;
  pf_cell cell;
  if (pf_detail_pop(family.slot_for(bytes), &cell) == 0) return nullptr;
  return stamp(cell, origin, bytes, bytes != family.size);
}

// The one slow entry, for every request that the fast path could not serve.
void* allocate(Route& route, std::size_t bytes, const Caller& caller,
               Fill fill = Fill::kAny) noexcept;

// On failure, or after a fault, the block stays as it was.
void* reallocate(Route& route, void* block, std::size_t bytes, const Caller& caller) noexcept;

void free(void* block, const Caller& caller) noexcept;

}  // namespace pagefam::heap
