// Allocating and freeing. A null result means that memory has run out.
#pragma once

#include <cstring>

#include "heap/families/failures.hpp"
#include "heap/families/route.hpp"
#include "heap/families/upkeep.hpp"
#include "heap/origins/epoch.hpp"
#include "heap/origins/sampler.hpp"
#include "heap/runs/cell_epochs.hpp"
#include "heap/runs/run_table.hpp"
#include "heap/threads/thread_state.hpp"

namespace pagefam::heap {

// No object can be larger, and sums of a few such sizes cannot wrap.
inline constexpr std::size_t kMaxBytes = PTRDIFF_MAX / 2;

// Each page of a family can waste as much address space as its alignment.
inline constexpr std::size_t kMaxAlign = 1024 * kMiB;

// This is called, with no lock held, when the kernel has refused memory. It is set at start.
inline constinit std::atomic<void (*)() noexcept> on_no_memory{nullptr};

enum class Fill : bool { kAny, kZero };

struct Request {
  std::size_t bytes;
  Fill fill = Fill::kAny;
  std::size_t room = bytes;  // The size class is chosen by this, which may be more than `bytes`.
};

// Gives the room that an array needs. In an exact run a pointer to its end must stay in its cell.
inline std::size_t room_for(std::size_t bytes, std::size_t object_bytes) noexcept {
  if (!settings.exact || bytes == object_bytes) return bytes;
  // An object's size would lead to the objects' bin.
  return bytes + (bytes + 1 == object_bytes ? 2 : 1);
}

inline Fill fill_for(Fill wanted) noexcept {
  return clears_memory.load(std::memory_order_relaxed) ? Fill::kZero : wanted;
}

// Zeroes memory, without making a large range resident that is not.
void clear(void* data, std::size_t bytes) noexcept;

// Makes a cell live that the caller has taken from a cache or a bin.
void* hand_out(RunLayout::Holds holds, pf_cell cell, pf_tag tag, std::size_t bytes,
               Fill fill) noexcept;

// Makes a cached cell live, or gives null. It leaves the sampler to its callers.
[[gnu::always_inline]] inline void* pop_cached(const Shortcut& shortcut, Request request) noexcept {
  const auto [bytes, fill, room] = request;
  const auto& [slots, tag, object_bytes] = shortcut;
  if (PF_UNLIKELY(tag == 0 || room > kMaxStride)) return nullptr;
  using Holds = RunLayout::Holds;
  pf_cell cell;
  const auto take_small = [&](std::uint32_t slot, pf_tag live) __attribute__((always_inline))
                              ->void* {
    if (pf_detail_pop_at(slot, &cell) == 0) return nullptr;
    // Knowing the size to be bounded, gcc would use a string instruction, which is slow to start.
    if (request.fill == Fill::kZero)
      cell.data = std::memset(cell.data, 0, in_register(request.bytes));
    return RunLayout::stamp(Holds::kObjects, cell, live, 0);
  };
  if (bytes == object_bytes) return take_small(PF_DETAIL_LOAD(slots.by_class[0]), tag);
  if (const auto slot =
          room <= PF_SMALL_BYTES ? PF_DETAIL_LOAD(slots.by_step[Slots::step_of(room)]) : 0)
    return take_small(slot, tag + static_cast<pf_tag>(bytes));
  if (pf_detail_pop_at(PF_DETAIL_LOAD(slots.by_class[size_class::of(room)]), &cell) == 0)
    return nullptr;
  return fill == Fill::kAny ? RunLayout::stamp(Holds::kLargeArrays, cell, tag, bytes)
                            : hand_out(Holds::kLargeArrays, cell, tag, bytes, fill);
}

// The fast path for a size known only at run time. Null sends the caller to allocate().
[[gnu::always_inline]] inline void* take_cached(const Shortcut& shortcut,
                                                Request request) noexcept {
  void* cell = PF_LIKELY(!sampler::is_due(request.bytes)) ? pop_cached(shortcut, request) : nullptr;
  if (cell != nullptr) sampler::count(request.bytes);
  return cell;
}

// Does what inline code does for a single object, and counts its bytes.
[[gnu::always_inline]] inline void* take_counted(const pf_route& route,
                                                 std::size_t bytes) noexcept {
  const std::uint64_t word = PF_DETAIL_LOAD(route.slot_and_tag);
  void* cell = nullptr;
  if ((word & Route::kCounted) != 0 && !sampler::is_due(bytes) &&
      pf_detail_take_cell(static_cast<std::uint32_t>(word) - Route::kCounted,
                          static_cast<pf_tag>(word >> 32), &cell) != 0)
    sampler::count(bytes);
  return cell;
}

// Notes a cell's epoch if a scope is open, and gives the cell.
inline void* in_epoch(void* cell) noexcept {
  if (const std::uint64_t epoch = epochs::current; epoch != 0) CellEpochs::note(cell, epoch);
  return cell;
}

// With stacks on, no route is armed. These are then the fast path, where the stack gives the tag.
[[gnu::always_inline]] inline void* take_cached_for(const Shortcut& untagged, const Stack& stack,
                                                    Request request) noexcept {
  const OriginId origin = stack.origin.get();
  if (!fits_tag(origin) || request.bytes > kMaxStride || failures::are_planned()) return nullptr;
  void* cell = pop_cached(
      {untagged.slots, tag_for(origin), untagged.object_bytes},
      {request.bytes, fill_for(request.fill), room_for(request.bytes, untagged.object_bytes)});
  return cell != nullptr ? in_epoch(cell) : nullptr;
}
void* take_cached_by_stack(const Shortcut& untagged, const StackStart& start,
                           const Request& request) noexcept;
// Does the same for a sample from an armed call site, if its stack has been sampled before. A
// server's requests push the slow path out of the processor's caches between two samples.
void* take_cached_sample(const Shortcut& untagged, const StackStart& start,
                         const Request& request) noexcept;

// The one slow entry, for every request that the fast path could not serve.
void* allocate(Route& route, const Request& request, const Caller& caller) noexcept;

// Does the work of allocate() for a caller that already has the origin.
void* place(Route& route, const BlockRequest& request, Fill fill, const Caller& caller) noexcept;

// Gives the origin of a call, or kNoOrigin when memory has run out.
inline OriginId find_origin(Route& route, std::size_t bytes, const Caller& caller) noexcept {
  if (thread_state::is_ignoring()) return kIgnoredOrigin;
  return with_room([&] { return routes::origin_for(route, bytes, caller); });
}

// Frees a live cell into this thread's cache. Gives false, with nothing changed, if it cannot.
[[gnu::always_inline]] inline bool put_in_cache(const void* cell) noexcept {
  return pf_detail_push(run_table::entries.data(), address_of(cell)) != 0;
}

// The one slow entry, for whatever put_in_cache() has refused.
void free(void* block, const Caller& caller) noexcept;

}  // namespace pagefam::heap
