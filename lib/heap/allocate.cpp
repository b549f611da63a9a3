#include "heap/allocate.hpp"

#include "heap/failures.hpp"
#include "heap/lookup.hpp"
#include "heap/origins/epoch.hpp"
#include "heap/thread_state.hpp"
#include "os/memory.hpp"

namespace pagefam::heap {
namespace {

// Tells whether this thread has just cleared the same cell. Writing it then costs less than asking
// the kernel each time, and wastes one cell at most.
bool is_scratch(const void* data, std::size_t bytes) noexcept {
  return bytes <= kMaxStride &&
         std::exchange(os::locals.inverted_last_cleared, ~address_of(data)) == ~address_of(data);
}

Fill fill_for(const Request& request) noexcept {
  return clears_memory.load(std::memory_order_relaxed) ? Fill::kZero : request.fill;
}

void* take_block(Family& family, const BlockRequest& request, Fill fill,
                 const Caller& caller) noexcept {
  bool zeroed = false;
  const auto attempt = [&] {
    const Family::Lock lock(family, caller);
    // A scan may stop this thread as soon as the lock is free, and must then find the address.
    return in_register(family.allocate_block(request, zeroed));
  };
  void* data = family.limit != SIZE_MAX ? attempt() : with_room(attempt, request.bytes);
  if (data != nullptr && fill == Fill::kZero && !zeroed) clear(data, request.bytes);
  return data;
}

void* take_cell(Route& route, const BlockRequest& request, Fill fill) noexcept {
  Family& family = route.family;
  if (!family.may_use_runs()) return nullptr;
  const pf_tag tag = tag_for(request.origin);
  // With stacks or a scope no route is armed, so the cache has not been tried yet.
  if (stack_depth.load(std::memory_order_relaxed) != 0 || epochs::current != 0) {
    const Shortcut shortcut{family.slots(), tag, family.object_bytes()};
    if (void* cell = try_allocate(shortcut, {request.bytes, fill, request.room})) return cell;
  }
  Bin* bin = family.bin_for(request.room);
  if (bin == nullptr) return nullptr;
  routes::arm(route, request.origin);
  const pf_cell cell = thread_state::take(*bin);
  return cell.data != nullptr ? hand_out(bin->layout, cell, tag, request.bytes, fill) : nullptr;
}

void free_cell(Run& run, std::size_t index) noexcept {
  run.set_tag(index, -run.tag(index));
  thread_state::keep(run, run.entry(index));
}

}  // namespace

// Memory that has been used before may still be mostly untouched, as a sparse table is. Writing
// zeros would make it resident, so the kernel is asked for new pages instead.
void clear(void* data, std::size_t bytes) noexcept {
  constexpr std::size_t kWorthAsking = 128 * kKiB;
  auto* start = static_cast<std::byte*>(data);
  // Valgrind takes a new block for uninitialised, so under it every byte is written.
  if (bytes >= kWorthAsking && !settings.sanitizer && !is_scratch(data, bytes)) {
    std::byte* const end = start + bytes;
    const std::span whole_pages(align_up(start, os::page_size()),
                                end - address_of(end) % os::page_size());
    if (os::decommit(whole_pages.data(), whole_pages.size())) {
      std::fill(start, whole_pages.data(), std::byte{0});
      return std::fill(whole_pages.data() + whole_pages.size(), end, std::byte{0});
    }
  }
  std::memset(start, 0, bytes);
}

void* hand_out(const RunLayout& layout, pf_cell cell, pf_tag tag, std::size_t bytes,
               Fill fill) noexcept {
  const bool is_zero =
      fill == Fill::kZero && PF_DETAIL_LOAD(*cell.tag) == 0 && Run::of(cell.data).came_zeroed;
  void* data = RunLayout::stamp(layout.holds, cell, tag, bytes);
  if (fill == Fill::kZero && !is_zero) clear(data, bytes);
  return data;
}

[[gnu::flatten]] void* try_allocate_with_stack(const Shortcut& untagged, const CaptureStart& start,
                                               const Request& request) noexcept {
  const Stack* stack =
      stacks::capture(start.root_key, start.guesses, start.registers, address_of(start.caller),
                      stack_depth.load(std::memory_order_relaxed));
  const OriginId origin = stack != nullptr ? known_origin(*stack) : kNoOrigin;
  if (!fits_tag(origin)) return nullptr;
  if (request.bytes > kMaxStride || failures::are_planned()) return nullptr;
  void* cell = try_allocate(
      {untagged.slots, tag_for(origin), untagged.object_bytes},
      {request.bytes, fill_for(request), room_for(request.bytes, untagged.object_bytes)});
  return cell != nullptr ? in_epoch(cell) : nullptr;
}

void* allocate_as(Route& route, const BlockRequest& request, Fill fill,
                  const Caller& caller) noexcept {
  if (void* cell = fits_tag(request.origin) ? take_cell(route, request, fill) : nullptr)
    return in_epoch(cell);
  void* data = take_block(route.family, request, fill, caller);
  thread_state::do_chores();
  return data;
}

void* allocate(Route& route, const Request& request, const Caller& caller) noexcept {
  const OriginId origin = request.bytes <= kMaxBytes ? find_origin(route, caller) : kNoOrigin;
  if (origin == kNoOrigin || failures::is_due(route, origin)) return nullptr;
  return allocate_as(route,
                     {.bytes = request.bytes,
                      .origin = origin,
                      .room = room_for(request.bytes, route.family.object_bytes())},
                     fill_for(request), caller);
}

void free(void* block, const Caller& caller) noexcept {
  const Page* page = page_map::find(block);
  // This comes before the lock is taken, since it may ask the dynamic loader.
  const OriginId freed_at =
      page != nullptr && page->kind != Page::Kind::kRun ? intern_origin(caller) : kNoOrigin;
  with_live(block, caller, free_cell, [&](Page& page, Block& found) {
    page.owner->family.blocks.free(page, found, freed_at);
  });
}

}  // namespace pagefam::heap
