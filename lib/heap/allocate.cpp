#include "heap/allocate.hpp"

#include "heap/families/guarding.hpp"
#include "heap/families/lookup.hpp"
#include "os/memory.hpp"

namespace pagefam::heap {
namespace {

// A new page is made with no lock held, since that may take system calls and page faults.
void* take_block(Family& family, const BlockRequest& request, Fill fill,
                 const Caller& caller) noexcept {
  // In a check, no scan may meet a live block that still has an earlier one's pointers.
  const bool clears_under_lock = clears_memory.load(std::memory_order_relaxed);
  bool must_clear = fill == Fill::kZero;
  const auto attempt = [&](Page* fresh) {
    const Family::Lock lock(family, caller);
    BlockHeap::Outcome outcome = family.allocate_block(request, fresh);
    // A scan may stop this thread as soon as the lock is free, and must then find the address.
    outcome.data = in_register(outcome.data);
    if (outcome.data != nullptr && clears_under_lock && std::exchange(must_clear, false))
      clear(outcome.data, request.bytes);
    return outcome;
  };
  auto [data, page_bytes] = attempt(nullptr);
  if (page_bytes != 0) {
    Page* page = with_room(
        [&, bytes = page_bytes] { return family.blocks.make_page(BlockRequest(request), bytes); },
        page_bytes);
    if (page == nullptr && on_no_memory != nullptr) on_no_memory.load()();
    if (page == nullptr) return nullptr;
    // Valgrind takes a new block for uninitialised, so under it every byte is written.
    if (page->came_zeroed && !settings.sanitizer) must_clear = false;
    data = attempt(page).data;
    purge_and_sweep();
  }
  if (data != nullptr && must_clear) clear(data, request.bytes);
  return data;
}

[[gnu::noinline]] void* take_cell(Route& route, BlockRequest request, Fill fill) noexcept {
  Bin* bin = route.family.bin_for(request.room);
  if (bin == nullptr || !fits_tag(request.origin)) return nullptr;
  routes::arm(route, request.origin);
  const pf_cell cell = thread_state::take(*bin);
  if (cell.data == nullptr) return nullptr;
  return in_epoch(hand_out(bin->layout.holds, cell, tag_for(request.origin), request.bytes, fill));
}

// Gives the origin of the free.
OriginId before_free_in(const Page& page, const Caller& caller) noexcept {
  const std::size_t depth = stack_depth.load(std::memory_order_relaxed);
  if (PF_LIKELY(page.kind != Page::Kind::kGuarded))
    return origin_of_free(caller, depth == 0 || page.owner->family.internal ? 0 : depth);
  if (const auto notify = before_guarding.load(std::memory_order_relaxed)) notify();
  return origin_of_free(caller, std::max(depth, kGuardStackDepth));
}

}  // namespace

// Memory that has been used before may still be mostly untouched, as a sparse table is. Writing
// zeros would make it resident, and reading does not, so a page is written only if it has to be.
[[gnu::noinline]] void clear(void* data, std::size_t bytes) noexcept {
  constexpr std::size_t kLeastSparse = 128 * kKiB;
  auto* at = static_cast<std::byte*>(data);
  if (bytes < kLeastSparse || settings.sanitizer) return void(std::memset(at, 0, bytes));
  for (std::byte* const end = at + bytes; at != end;) {
    const std::span page(at, std::min(end, align_up(at + 1, os::kSmallestPage)));
    if (!is_filled(page, 0)) std::memset(at, 0, page.size());
    at += page.size();
  }
}

void* hand_out(RunLayout::Holds holds, pf_cell cell, pf_tag tag, std::size_t bytes,
               Fill fill) noexcept {
  // It is cleared first, so that no scan follows the pointers that it held before.
  if (fill == Fill::kZero && (PF_DETAIL_LOAD(*cell.tag) != 0 || !Run::of(cell.data).came_zeroed))
    clear(cell.data, bytes);
  return RunLayout::stamp(holds, cell, tag, bytes);
}

[[gnu::flatten]] void* take_cached_by_stack(const Shortcut& untagged, const StackStart& start,
                                            const Request& request) noexcept {
  const Stack* stack = stacks::capture(start, stack_depth.load(std::memory_order_relaxed));
  return stack != nullptr ? take_cached_for(untagged, *stack, request) : nullptr;
}

[[gnu::flatten]] void* take_cached_sample(const Shortcut& untagged, const StackStart& start,
                                          const Request& request) noexcept {
  if (settings.guards.are_on() || thread_state::is_ignoring()) return nullptr;
  const Stack* stack = stacks::capture(start, kMaxStackDepth);
  const OriginId origin = stack != nullptr ? known_sample(*stack) : kNoOrigin;
  if (!fits_tag(origin)) return nullptr;
  void* cell = pop_cached({untagged.slots, tag_for(origin), untagged.object_bytes}, request);
  if (cell != nullptr) sampler::picks(request.bytes);
  return cell;
}

// Each call that is out of line gets a copy of the request, so that it can stay in registers.
void* place(Route& route, const BlockRequest& request, Fill fill, const Caller& caller) noexcept {
  if (PF_UNLIKELY(settings.guards.are_on())) {
    if (void* guarded = guarding::allocate(route.family, BlockRequest(request), caller))
      return guarded;
  }
  fill = fill_for(fill);
  void* data = route.family.may_use_runs() ? take_cell(route, request, fill) : nullptr;
  if (data == nullptr) return take_block(route.family, request, fill, caller);
  purge_and_sweep();
  return data;
}

[[gnu::flatten]] void* allocate(Route& route, const Request& request,
                                const Caller& caller) noexcept {
  const OriginId origin =
      request.bytes <= kMaxBytes ? find_origin(route, request.bytes, caller) : kNoOrigin;
  if (origin == kNoOrigin || failures::is_due(route, origin)) return nullptr;
  return place(route,
               {.bytes = request.bytes,
                .origin = origin,
                .room = room_for(request.bytes, route.family.object_bytes()),
                .may_be_sparse = request.fill == Fill::kZero},
               request.fill, caller);
}

[[gnu::flatten]] void free(void* block, const Caller& caller) noexcept {
  Block::prefetch_around(block);
  Page* page = page_map::find(block);
  // This comes before the lock is taken, since it may ask the dynamic loader.
  const OriginId freed_at =
      page != nullptr && page->kind != Page::Kind::kRun ? before_free_in(*page, caller) : kNoOrigin;
  const auto on_cell = [](Run& run, std::size_t index) {
    run_table::enter_if_vacant(run, run.cell(index));
    // A run that is not in the table sends its cells here even if the cache has room.
    if (pf_detail_keep(address_of(run.cell(index)), run.tags + index, run.shard_and_slot()) != 0)
      return;
    run.set_tag(index, -run.tag(index));
    thread_state::keep(run, run.entry(index));
    purge_and_sweep();
  };
  with_live(
      page, block, caller, on_cell,
      [&](Family& family, Block& found) { family.blocks.free(*page, found, freed_at); },
      [&](Family& family, GuardedPage& found) {
        family.note(family.guarded.free(found, freed_at));
      });
}

}  // namespace pagefam::heap
