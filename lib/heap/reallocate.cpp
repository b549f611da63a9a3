#include "heap/reallocate.hpp"

#include "heap/failures.hpp"
#include "heap/lookup.hpp"
#include "heap/origins/epoch.hpp"
#include "heap/upkeep.hpp"

namespace pagefam::heap {

[[gnu::noinline]] void* move_contents(void* to, void* from, std::size_t bytes,
                                      const Caller* caller) noexcept {
  std::memcpy(to, from, bytes);
  if (!run_table::push(from)) free(from, caller != nullptr ? *caller : Caller{});
  return to;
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
    if (!fits_tag(origin)) return;
    resized = resize_cell({family.slots(), tag_for(origin)}, run.entry(index), run.bin.slot,
                          run.layout, bytes, room);
    if (resized == nullptr) return;
    in_epoch(resized);
    routes::arm(route, origin);
  };
  const auto on_block = [&](Page& page, Block& found) {
    old_bytes = found.bytes();
    if (found.origin() == kIgnoredOrigin) origin = kIgnoredOrigin;
    if (page.owner == &family.owner) resized = family.resize_block(page, found, {bytes, origin});
  };
  const auto finished = [&] {
    if (clears_memory && resized != nullptr && bytes > *old_bytes)
      clear(static_cast<std::byte*>(resized) + *old_bytes, bytes - *old_bytes);
    return resized;
  };
  with_live(block, caller, on_cell, on_block);
  if (resized != nullptr || !old_bytes) return finished();

  const bool same_family = page_map::find(block)->owner == &family.owner;
  resized = allocate_as(route,
                        {.bytes = bytes,
                         .origin = origin,
                         .replaced = same_family ? *old_bytes : 0,
                         .room = bytes > *old_bytes ? room_to_grow(room, *old_bytes) : room},
                        Fill::kAny, caller);
  if (resized != nullptr) {
    move_contents(resized, block, std::min(bytes, *old_bytes), &caller);
    return finished();
  }
  // There is no room for both sizes, but there may be for a huge block to grow by the difference.
  const bool may_grow = *old_bytes > kMaxStride && bytes > *old_bytes && family.limit == SIZE_MAX;
  if (may_grow && make_room(bytes - *old_bytes)) with_live(block, caller, on_cell, on_block);
  return finished();
}

}  // namespace pagefam::heap
