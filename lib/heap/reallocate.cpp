#include "heap/reallocate.hpp"

#include "heap/failures.hpp"
#include "heap/origins/epoch.hpp"
#include "heap/untyped.hpp"
#include "heap/upkeep.hpp"

namespace pagefam::heap {
namespace {

// Gives the family whose cells for growing buffers serve this one, or null. The plain untyped
// families share one, since a buffer grows through all their sizes.
Family* home_for_growing(Family& family) noexcept {
  if (settings.exact || settings.red_zones() || family.internal) return nullptr;
  return family.is_untyped() ? untyped::growing_family() : &family;
}

// Untyped families only sort blocks by size and alignment, so any of them can hold malloc's block.
bool may_stay_in(const Family& home, const Family& wanted) noexcept {
  return &home == &wanted ||
         (home.is_untyped() && wanted.is_untyped() && home.internal == wanted.internal);
}

void* take_growing_cell(Family& family, OriginId origin, std::size_t bytes) noexcept {
  Family* home = fits_tag(origin) ? home_for_growing(family) : nullptr;
  Bin* bin = home != nullptr ? home->ask_for_growing_bin() : nullptr;
  const pf_cell cell = bin != nullptr ? thread_state::take(*bin) : pf_cell{};
  if (cell.data == nullptr) return nullptr;
  void* data = hand_out(bin->layout, cell, tag_for(origin), bytes, Fill::kAny);
  return in_epoch(Bin::count_growth(data, bytes));
}

}  // namespace

[[gnu::noinline]] void* move_contents(void* to, void* from, std::size_t bytes,
                                      const Caller* caller) noexcept {
  std::memcpy(to, from, bytes);
  if (!run_table::push(from)) free(from, caller != nullptr ? *caller : Caller{});
  return to;
}

void* try_move_to_grow(const Slots& slots, pf_tag tag, void* block, std::size_t old_bytes,
                       std::size_t bytes) noexcept {
  void* cell = try_allocate_large(PF_DETAIL_LOAD(slots.by_class[size_class::kGrowing]), tag, bytes,
                                  Fill::kAny);
  return cell != nullptr ? move_contents(Bin::count_growth(cell, bytes), block, old_bytes)
                         : nullptr;
}

void* reallocate(Route& route, void* block, std::size_t bytes, const Caller& caller) noexcept {
  PF_ASSERT(block != nullptr);
  Family& family = route.family;
  OriginId origin = find_origin(route, caller);
  if (origin == kNoOrigin || bytes > kMaxBytes || failures::is_due(route, origin)) return nullptr;

  const std::size_t room = room_for(bytes, family.object_bytes());
  std::optional<std::size_t> old_bytes;
  void* resized = nullptr;
  const auto on_cell = [&](Run& run, std::size_t index) {
    old_bytes = run.bytes_of(index);
    if (run.layout.origin_in(run.tag(index)) == kIgnoredOrigin) origin = kIgnoredOrigin;
    const Family* home = run.layout.is_for_growing() ? home_for_growing(family) : &family;
    if (!fits_tag(origin) || home == nullptr) return;
    resized = resize_cell({home->slots(), tag_for(origin)}, run.entry(index), run.bin.slot,
                          run.layout, bytes, room);
    if (resized == nullptr) return;
    in_epoch(resized);
    routes::arm(route, origin);
  };
  const auto on_block = [&](Page& page, Block& found) {
    old_bytes = found.bytes();
    if (found.origin() == kIgnoredOrigin) origin = kIgnoredOrigin;
    Family& home = page.owner->family;
    const bool is_huge_and_aligned = page.kind == Page::Kind::kHuge && home.align > family.align;
    if (&home == &family || (is_huge_and_aligned && may_stay_in(home, family)))
      resized = home.resize_block(page, found, {bytes, origin});
  };
  const auto finished = [&] {
    if (clears_memory && resized != nullptr && bytes > *old_bytes)
      clear(static_cast<std::byte*>(resized) + *old_bytes, bytes - *old_bytes);
    return resized;
  };
  with_live(block, caller, on_cell, on_block);
  if (resized != nullptr || !old_bytes) return finished();

  const Family& home = page_map::find(block)->owner->family;
  const bool grows = is_growing(room, *old_bytes) && bytes > *old_bytes;
  if (grows) resized = take_growing_cell(family, origin, bytes);
  if (resized == nullptr) {
    resized = allocate_as(route,
                          {.bytes = bytes,
                           .origin = origin,
                           .replaced = &home == &family ? *old_bytes : 0,
                           .room = grows ? std::bit_ceil(room) : room},
                          Fill::kAny, caller);
  }
  if (resized != nullptr) {
    move_contents(resized, block, std::min(bytes, *old_bytes), &caller);
    return finished();
  }
  // Programs shrink buffers to save memory, and many take it that this cannot fail.
  if (bytes <= *old_bytes) return may_stay_in(home, family) ? block : nullptr;
  // There is no room for both sizes, but there may be for a huge block to grow by the difference.
  const bool may_grow = *old_bytes > kMaxStride && family.limit == SIZE_MAX;
  if (may_grow && make_room(bytes - *old_bytes)) with_live(block, caller, on_cell, on_block);
  return finished();
}

}  // namespace pagefam::heap
