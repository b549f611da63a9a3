// Resizing an allocation: where it is if there is room, and otherwise by moving it. Like
// allocating, it has a fast path for cached cells and one slow entry, and the two share their
// steps.
#pragma once

#include "heap/allocate.hpp"
#include "heap/families/lookup.hpp"

namespace pagefam::heap {

// A large buffer that grows is likely to grow again, as an interpreter's text does when it is
// appended to. So it gets a power of two that is three to six times its size. Pages of that room
// which it never reaches cost no memory.
constexpr std::size_t room_to_grow(std::size_t room, std::size_t old_bytes) noexcept {
  const bool is_large = room > PF_SMALL_BYTES && room <= kMaxStride;
  return room > old_bytes && is_large ? std::min(std::bit_ceil(3 * room), kMaxStride) : room;
}

// Keeps a live cell if its bin is the shortcut's and it has the room, unless it shrinks too far.
[[gnu::always_inline]] inline void* resize_cell(const Shortcut& shortcut, pf_cell cell,
                                                std::uint32_t slot, const RunLayout& layout,
                                                std::size_t bytes, std::size_t room) noexcept {
  if (room > layout.most_bytes || (room < layout.least_bytes && bytes < layout.bytes_in(cell.tag)))
    return nullptr;
  const std::uint32_t& wanted = layout.holds == RunLayout::Holds::kSmallArrays
                                    ? shortcut.slots.by_step[Slots::step_of(room)]
                                    : shortcut.slots.by_class[layout.class_index];
  if (PF_DETAIL_LOAD(wanted) != slot) return nullptr;
  return RunLayout::stamp(layout.holds, cell, shortcut.tag, bytes);
}

// Copies an allocation's contents, and frees it. It gives `to`.
void* move_contents(void* to, void* from, std::size_t bytes,
                    const Caller* caller = nullptr) noexcept;

// The fast path. Null sends the caller to reallocate().
[[gnu::always_inline]] inline void* resize_cached(const Shortcut& shortcut, void* block,
                                                  std::size_t bytes) noexcept {
  const auto [tag, slot, cache] = find_cell(block);
  if (shortcut.tag == 0 || cache == nullptr || sampler::is_due(bytes)) return nullptr;
  __builtin_prefetch(block);  // Its cache miss then overlaps the tag's.
  const RunLayout& layout = cache->layout;
  // The slow path deals with a cell that is ignored, or is not live.
  if (PF_DETAIL_LOAD(*tag) <= tag_for(kIgnoredOrigin) + static_cast<pf_tag>(layout.tag_bias))
    return nullptr;

  if (void* kept = resize_cell(shortcut, {block, tag}, slot, layout, bytes, bytes))
    return sampler::count(bytes), kept;
  const std::size_t old_bytes = layout.bytes_in(tag);
  void* moved = take_cached(shortcut, {bytes, Fill::kAny, room_to_grow(bytes, old_bytes)});
  return moved != nullptr ? move_contents(moved, block, std::min(bytes, old_bytes)) : nullptr;
}

// On failure, or after a fault, the block stays as it was.
void* reallocate(Route& route, void* block, std::size_t bytes, const Caller& caller) noexcept;

}  // namespace pagefam::heap
