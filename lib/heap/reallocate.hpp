// Resizing an allocation: where it is if there is room, and otherwise by moving it. Like
// allocating, it has a fast path for cached cells and one slow entry, and the two share their
// steps.
#pragma once

#include "heap/allocate.hpp"
#include "heap/lookup.hpp"

namespace pagefam::heap {

// A large buffer that grows is likely to grow again. It moves to a cell of the largest size if one
// can be had, and otherwise once for each doubling.
constexpr bool is_growing(std::size_t bytes, std::size_t old_bytes) noexcept {
  return bytes > old_bytes && bytes > PF_SMALL_BYTES && bytes <= kMaxStride;
}

// Keeps a live cell if its bin is the shortcut's, and could have been chosen for that much room.
[[gnu::always_inline]] inline void* resize_cell(const Shortcut& shortcut, pf_cell cell,
                                                std::uint32_t slot, const RunLayout& layout,
                                                std::size_t bytes, std::size_t room) noexcept {
  if (room > layout.most_bytes || room < layout.least_bytes) return nullptr;
  if (layout.holds == RunLayout::Holds::kSmallArrays) {
    if (PF_DETAIL_LOAD(shortcut.slots.by_step[Slots::step_of(room)]) != slot) return nullptr;
    return RunLayout::stamp(RunLayout::Holds::kSmallArrays, cell, shortcut.tag, bytes);
  }
  if (PF_DETAIL_LOAD(shortcut.slots.by_class[layout.class_index]) != slot) return nullptr;
  void* kept = RunLayout::stamp(layout.holds, cell, shortcut.tag, bytes);
  const bool is_counted =
      !layout.is_for_growing() || static_cast<pf_tag>(bytes) <= RunLayout::counted_growth(cell.tag);
  return is_counted ? kept : Bin::count_growth(kept, bytes);
}

// Copies an allocation's contents, and frees it. It gives `to`.
void* move_contents(void* to, void* from, std::size_t bytes,
                    const Caller* caller = nullptr) noexcept;

// Moves a growing buffer to a cached cell of the largest size. Gives null if there is none.
void* try_move_to_grow(const Slots& slots, pf_tag tag, void* block, std::size_t old_bytes,
                       std::size_t bytes) noexcept;

// Null sends the caller to reallocate().
[[gnu::always_inline]] inline void* try_reallocate(const Shortcut& shortcut, void* block,
                                                   std::size_t bytes) noexcept {
  const auto [tag, slot, cache] = find_cell(block);
  if (shortcut.tag == 0 || cache == nullptr) return nullptr;
  __builtin_prefetch(block);  // Its cache miss then overlaps the tag's.
  const RunLayout& layout = cache->layout;
  // The slow path deals with a cell that is ignored, or is not live.
  if (PF_DETAIL_LOAD(*tag) <= tag_for(kIgnoredOrigin) + static_cast<pf_tag>(layout.tag_bias))
    return nullptr;

  if (void* kept = resize_cell(shortcut, {block, tag}, slot, layout, bytes, bytes)) return kept;
  const std::size_t old_bytes = layout.bytes_in(tag);
  if (PF_UNLIKELY(is_growing(bytes, old_bytes)))
    return try_move_to_grow(shortcut.slots, shortcut.tag, block, old_bytes, bytes);
  void* moved = try_allocate(shortcut, {bytes});
  return moved != nullptr ? move_contents(moved, block, std::min(bytes, old_bytes)) : nullptr;
}

// On failure, or after a fault, the block stays as it was.
void* reallocate(Route& route, void* block, std::size_t bytes, const Caller& caller) noexcept;

}  // namespace pagefam::heap
