// Resizing an allocation: where it is if there is room, and otherwise by moving it. Like
// allocating, it has a fast path for cached cells and one slow entry, and the two share their
// steps.
#pragma once

#include "heap/allocate.hpp"
#include "heap/families/lookup.hpp"

namespace pagefam::heap {

// Keeps a live cell if it has the room, unless it shrinks too far.
[[gnu::always_inline]] inline void* resize_cell(pf_cell cell, const RunLayout& layout, pf_tag tag,
                                                std::size_t bytes, std::size_t room) noexcept {
  if (room > layout.most_bytes || (room < layout.least_bytes && bytes < layout.bytes_in(cell.tag)))
    return nullptr;
  return RunLayout::stamp(layout.holds, cell, tag, bytes);
}

// Copies an allocation's contents, and frees it. It gives `to`.
[[gnu::returns_nonnull]] void* move_contents(void* to, void* from, std::size_t bytes,
                                             const Caller* caller = nullptr) noexcept;

// The fast path. Null sends the caller to reallocate().
[[gnu::always_inline]] inline void* resize_cached(const Shortcut& shortcut, void* block,
                                                  std::size_t bytes) noexcept {
  const auto [tag, cache] = find_cell(block);
  if (shortcut.tag == 0 || cache == nullptr || sampler::is_due(bytes)) return nullptr;
  __builtin_prefetch(block);  // Its cache miss then overlaps the tag's.
  const RunLayout& layout = cache->layout;
  // The slow path deals with a cell that is ignored, or is not live.
  if (PF_DETAIL_LOAD(*tag) <= tag_for(kIgnoredOrigin) + static_cast<pf_tag>(layout.tag_bias))
    return nullptr;

  if (PF_LIKELY(cache->bin.open_to.load(std::memory_order_relaxed) == &shortcut.slots)) {
    if (void* kept = resize_cell({block, tag}, layout, shortcut.tag, bytes, bytes))
      return sampler::count(bytes), kept;
  }
  void* moved = bytes <= PF_SMALL_BYTES ? take_cached(shortcut, {bytes}) : nullptr;
  if (moved == nullptr) return nullptr;
  return move_contents(moved, block, std::min(bytes, layout.bytes_in(tag)));
}

// On failure, or after a fault, the block stays as it was.
void* reallocate(Route& route, void* block, std::size_t bytes, const Caller& caller) noexcept;

}  // namespace pagefam::heap
