// What the layers above do with the heap. Null means that memory has run out.
#pragma once

#include <cstddef>
#include <optional>

#include "heap/route.hpp"

namespace pagefam::heap {

// No object can be larger, and sums of a few such sizes cannot wrap.
inline constexpr std::size_t kMaxBytes = PTRDIFF_MAX / 2;

// Each page of a family can waste as much address space as its alignment.
inline constexpr std::size_t kMaxAlign = 1024 * os::kMiB;

// While these are false, a leak check can skip most of its work.
inline constinit std::atomic<bool> anything_ignored{false};
inline constinit std::atomic<bool> anything_untyped{false};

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

// The same, from one cell to another or within one. Null sends the caller to reallocate().
void* try_reallocate(const pf_route& route, void* block, std::size_t bytes) noexcept;

void* allocate(Route& route, std::size_t bytes, const Caller& caller,
               Fill fill = Fill::kAny) noexcept;

// On failure, or after a fault, the block stays as it was.
void* reallocate(Route& route, void* block, std::size_t bytes, const Caller& caller) noexcept;

void free(void* block, const Caller& caller) noexcept;

// Raises a fault for anything but a live block.
std::optional<std::size_t> size_of(const void* block, const Caller& caller) noexcept;

// Marks the live block that a pointer is inside. False if there is none.
bool ignore(const void* pointer) noexcept;

// Gives up idle address space if that is what is lacking. Tells whether to try again.
bool make_room(std::size_t bytes) noexcept;

// For anything that may need a mapping, and gives zero or null without one. No lock may be held.
template <class Attempt>
auto with_room(Attempt attempt, std::size_t bytes = 0) noexcept {
  const auto result = attempt();
  return result != decltype(result){} || !make_room(bytes) ? result : attempt();
}

// Gives the bytes that went back to the kernel.
std::size_t trim() noexcept;

// Raises a fault for damage to a block that no call has run into yet.
void check_blocks() noexcept;

void before_fork() noexcept;
void after_fork_in_parent() noexcept;
void after_fork_in_child() noexcept;

}  // namespace pagefam::heap
