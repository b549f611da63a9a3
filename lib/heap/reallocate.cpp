#include "heap/reallocate.hpp"

#include "heap/families/failures.hpp"

namespace pagefam::heap {
namespace {

// A large buffer that grows is likely to grow again, as an interpreter's text does when it is
// appended to. So it gets a power of two that is three to six times its size. Pages of that room
// which it never reaches cost no memory.
std::size_t room_to_grow(std::size_t room) noexcept {
  const bool is_large = room > PF_SMALL_BYTES && room <= kMaxStride;
  return is_large ? std::min(std::bit_ceil(3 * room), kMaxStride) : room;
}

// A family with a limit has no cells, so a text that it appends to would be copied at every VM
// page. Its spare room is less, because a page of blocks is resident from the start. A buffer that
// grows by long steps could not use it.
std::size_t spare_to_grow(const Family& family, std::size_t old_bytes, std::size_t bytes) noexcept {
  const bool creeps =
      bytes > std::max<std::size_t>(old_bytes, PF_SMALL_BYTES) && bytes - old_bytes <= bytes / 8;
  return creeps && !family.may_use_runs() && !settings.red_zones() ? bytes / 4 : 0;
}

// Untyped families only sort blocks by size and alignment, so any of them can hold malloc's block.
bool may_stay_in(const Family& home, const Family& wanted) noexcept {
  return &home == &wanted ||
         (home.is_untyped() && wanted.is_untyped() && home.internal == wanted.internal);
}

}  // namespace

[[gnu::noinline]] void* move_contents(void* to, void* from, std::size_t bytes,
                                      const Caller* caller) noexcept {
  std::memcpy(to, from, bytes);
  if (!put_in_cache(from)) free(from, caller != nullptr ? *caller : Caller{});
  return to;
}

void* reallocate(Route& route, void* block, std::size_t bytes, const Caller& caller) noexcept {
  PF_ASSERT(block != nullptr);
  Family& family = route.family;
  OriginId origin = find_origin(route, bytes, caller);
  if (origin == kNoOrigin || bytes > kMaxBytes || failures::is_due(route, origin)) return nullptr;

  const std::size_t room = room_for(bytes, family.object_bytes());
  std::optional<std::size_t> old_bytes;
  void* resized = nullptr;
  Page* const page = page_map::find(block);
  const auto clear_growth = [&](void* data) {
    if (clears_memory && data != nullptr && bytes > *old_bytes)
      clear(static_cast<std::byte*>(data) + *old_bytes, bytes - *old_bytes);
  };
  const auto on_cell = [&](Run& run, std::size_t index) {
    old_bytes = run.bytes_of(index);
    if (run.layout.origin_in(run.tag(index)) == kIgnoredOrigin) origin = kIgnoredOrigin;
    if (!fits_tag(origin) || run.owner != &family.owner || !family.may_use_runs()) return;
    if (room <= run.layout.most_bytes) clear_growth(block);
    resized = resize_cell(run.entry(index), run.layout, tag_for(origin), bytes, room);
    if (resized == nullptr) return;
    in_epoch(resized);
    routes::arm(route, origin);
  };
  const auto on_block = [&](Family& home, Block& found) {
    old_bytes = found.bytes();
    if (found.origin() == kIgnoredOrigin) origin = kIgnoredOrigin;
    const bool is_huge_and_aligned = page->kind == Page::Kind::kHuge && home.align > family.align;
    if (&home == &family || (is_huge_and_aligned && may_stay_in(home, family)))
      resized = home.resize_block(*page, found, {bytes, origin});
    clear_growth(resized);
  };
  // A guarded block always moves, which exposes a pointer kept from before.
  const auto on_guarded = [&](Family& /*home*/, const GuardedPage& found) {
    old_bytes = found.data_bytes;
    if (found.origin == kIgnoredOrigin) origin = kIgnoredOrigin;
  };
  with_live(page, block, caller, on_cell, on_block, on_guarded);
  if (resized != nullptr || !old_bytes) return resized;

  const Family& home = page->owner->family;
  resized = place(route,
                  {.bytes = bytes,
                   .origin = origin,
                   .replaced = &home == &family ? *old_bytes : 0,
                   .room = bytes > *old_bytes ? room_to_grow(room) : room,
                   .spare = spare_to_grow(family, *old_bytes, bytes),
                   .may_be_sparse = page->kind == Page::Kind::kHuge && !page->suits_large_pages},
                  Fill::kAny, caller);
  if (resized != nullptr)
    return move_contents(resized, block, std::min(bytes, *old_bytes), &caller);
  // Programs shrink buffers to save memory, and many take it that this cannot fail.
  if (bytes <= *old_bytes) return may_stay_in(home, family) ? block : nullptr;
  // There is no room for both sizes, but there may be for a huge block to grow by the difference.
  if (*old_bytes <= kMaxStride || family.limit != SIZE_MAX) return nullptr;
  make_room(bytes - *old_bytes);
  with_live(page, block, caller, on_cell, on_block, on_guarded);
  return resized;
}

}  // namespace pagefam::heap
