#include "heap/heap.hpp"

#include <cstring>

#include "heap/epoch.hpp"
#include "heap/locks.hpp"
#include "heap/page_map.hpp"
#include "heap/page_pool.hpp"
#include "heap/pointers.hpp"
#include "heap/registry.hpp"
#include "heap/settings.hpp"
#include "heap/thread_state.hpp"

namespace pagefam::heap {
namespace {

// The bin that should serve a request, or null if it has to be a block.
Bin* choose_bin(const Family& family, std::size_t bytes, OriginId origin) noexcept {
  const bool allowed = fits_tag(origin) && family.may_use_runs() && epochs::current() == 0;
  return allowed ? family.bin_for(bytes) : nullptr;
}

pf_cell take_cell(Bin& bin) noexcept {
  pf_cell cell{};
  if (pf_detail_pop(bin.slot, &cell) != 0) return cell;
  Cache* cache = thread_state::cache_for(bin);
  // Attaching a thread can call malloc, which may have filled this very cache.
  if (pf_detail_pop(bin.slot, &cell) != 0) return cell;
  if (cache != nullptr && cache->refill()) pf_detail_pop(bin.slot, &cell);
  return cell;
}

void* take_block(Family& family, BlockRequest request, const Caller& caller,
                 bool& zeroed) noexcept {
  const auto attempt = [&] {
    const Family::Guard guard(family, caller);
    request.epoch = epochs::current_for(family);
    return in_register(family.allocate_block(request, zeroed));
  };
  return family.limit != SIZE_MAX ? attempt() : with_room(attempt, request.bytes);
}

OriginId find_origin(Route& route, const Caller& caller) noexcept {
  return with_room([&] { return routes::origin_for(route, caller); });
}

void* allocate_as(Route& route, const BlockRequest& request, const Caller& caller,
                  Fill fill) noexcept {
  const std::size_t bytes = request.bytes;
  const OriginId origin = request.origin;
  Family& family = route.family;
  void* data = nullptr;
  bool zeroed = false;
  if (Bin* bin = choose_bin(family, bytes, origin)) {
    const bool is_route_origin = origin == route.origin.load(std::memory_order_relaxed);
    if (is_route_origin && settings.stack_depth == 0) routes::arm(route, origin);
    if (const pf_cell cell = take_cell(*bin); cell.data != nullptr)
      data = stamp(cell, origin, bytes, bin->layout.holds_arrays());
  }
  if (data == nullptr) data = take_block(family, request, caller, zeroed);
  if (data != nullptr && fill == Fill::kZero && !zeroed) std::memset(data, 0, bytes);
  return data;
}

// The page map knows only the start of a huge block. Calls visit(page) with its family locked.
template <class Visit>
void find_huge(const void* pointer, Visit visit) noexcept {
  registry::for_each([&](Family& family) {
    const Family::Guard guard(family);
    for (const Page& page : family.blocks.pages()) {
      if (os::contains(page.memory(), pointer)) visit(page);
    }
  });
}

Fault diagnose_unmapped(const void* pointer) noexcept {
  Fault fault{.kind = PF_FAULT_FOREIGN_POINTER, .address = pointer};
  find_huge(pointer, [&](const Page& page) {
    fault = {PF_FAULT_INTERIOR_POINTER, pointer, page.family->name,
             Block::of(page.base + page.data_offset).origin()};
  });
  Tombstone tombstone;
  Family* family = nullptr;
  if (fault.family != nullptr || !page_pool::find_tombstone(pointer, tombstone, family))
    return fault;
  return {PF_FAULT_DOUBLE_FREE, pointer, family->name, tombstone.allocated, tombstone.freed};
}

Fault diagnose_cell(const Run& run, const void* pointer) noexcept {
  const std::size_t index = run.layout.index_of(pointer);
  const bool is_cell =
      run.cell(index) == pointer && index >= run.layout.first && index < run.layout.end;
  return {.kind = is_cell ? PF_FAULT_DOUBLE_FREE : PF_FAULT_INTERIOR_POINTER,
          .address = pointer,
          .family = run.family->name,
          .allocated = static_cast<OriginId>(std::abs(run.tag(index)))};
}

// Calls on_cell(run, index), or on_block(page, block) with the family locked. Raises a fault
// instead if the pointer is not a live allocation.
template <class OnCell, class OnBlock>
void with_live(const void* pointer, const Caller& caller, OnCell on_cell,
               OnBlock on_block) noexcept {
  Page* page = page_map::find(pointer);
  if (page == nullptr) return raise(diagnose_unmapped(pointer), caller);
  if (page->kind == Page::Kind::kRun) {
    auto& run = static_cast<Run&>(*page);
    const std::size_t index = run.layout.index_of(pointer);
    if (run.cell(index) == pointer && run.tag(index) > 0) return on_cell(run, index);
    return raise(diagnose_cell(run, pointer), caller);
  }
  Family& family = *page->family;
  const Family::Guard guard(family, caller);
  if (Block* block = family.blocks.find_live(*page, pointer)) on_block(*page, *block);
}

// Knowing the size to be bounded, gcc would use a string instruction, which is slow to start.
void copy_cell(void* to, const void* from, std::size_t bytes) noexcept {
  __asm__("" : "+r"(bytes));
  std::memcpy(to, from, bytes);
}

void free_cell(Run& run, std::size_t index) noexcept {
  run.set_tag(index, -run.tag(index));
  const pf_cell cell = run.entry(index);
  Cache* cache = thread_state::cache_for(run.bin);
  if (cache != nullptr && cache->keep(cell)) return;
  const Family::Guard guard(*run.family);
  run.family->take_back(run.bin, {&cell, 1});
}

}  // namespace

void* allocate(Route& route, std::size_t bytes, const Caller& caller, Fill fill) noexcept {
  if (bytes > kMaxBytes) return nullptr;
  const OriginId origin = find_origin(route, caller);
  return origin != kNoOrigin ? allocate_as(route, {bytes, origin}, caller, fill) : nullptr;
}

void* try_reallocate(const pf_route& route, void* block, std::size_t bytes) noexcept {
  if (block == nullptr) return try_allocate(route, bytes);
  const OriginId origin = Route::tag_of(route);
  if (origin == kNoOrigin || bytes > kMaxStride) return nullptr;
  __builtin_prefetch(block);  // So that its miss overlaps the tag's.
  const pf_run_entry& run = *pf_detail_run_of(os::address_of(block));
  const auto* cache = static_cast<const Cache*>(
      pf_detail_cache(__atomic_load_n(&run.slot, __ATOMIC_RELAXED))->owner);
  pf_tag* tag = nullptr;
  if (cache == nullptr || pf_detail_find_tag(&run, os::address_of(block), &tag) == 0)
    return nullptr;
  if (__atomic_load_n(tag, __ATOMIC_RELAXED) <= pf_tag{kIgnoredOrigin}) return nullptr;

  if (static_cast<const Route&>(route).family.slot_for(bytes) == run.slot) {
    return stamp({block, tag}, origin, bytes, cache->layout().holds_arrays());
  }
  void* moved = try_allocate(route, bytes);
  if (moved == nullptr) return nullptr;
  copy_cell(moved, block, std::min(bytes, cache->layout().bytes_of(tag)));
  if (pf_detail_push(os::address_of(block)) == 0) free(block, {});
  return moved;
}

void* reallocate(Route& route, void* block, std::size_t bytes, const Caller& caller) noexcept {
  if (block == nullptr) return allocate(route, bytes, caller);
  Family& family = route.family;
  OriginId origin = find_origin(route, caller);
  if (origin == kNoOrigin || bytes > kMaxBytes) return nullptr;

  std::optional<std::size_t> old_bytes;
  void* resized = nullptr;
  const auto on_cell = [&](Run& run, std::size_t index) {
    old_bytes = run.bytes_of(index);
    if (static_cast<OriginId>(run.tag(index)) == kIgnoredOrigin) origin = kIgnoredOrigin;
    if (choose_bin(family, bytes, origin) == &run.bin)
      resized = stamp(run.entry(index), origin, bytes, run.layout.holds_arrays());
  };
  with_live(block, caller, on_cell, [&](Page& page, Block& meta) {
    old_bytes = meta.bytes();
    if (meta.origin() == kIgnoredOrigin) origin = kIgnoredOrigin;
    if (page.family != &family) return;
    resized = family.resize_block(page, meta, {bytes, origin, epochs::current_for(family)});
  });
  if (resized != nullptr || !old_bytes) return resized;

  const std::size_t replaced = page_map::find(block)->family == &family ? *old_bytes : 0;
  resized = allocate_as(route, {.bytes = bytes, .origin = origin, .replaced = replaced}, caller,
                        Fill::kAny);
  if (resized == nullptr) return nullptr;
  std::memcpy(resized, block, std::min(bytes, *old_bytes));
  if (pf_detail_push(os::address_of(block)) == 0) free(block, caller);
  return resized;
}

void free(void* block, const Caller& caller) noexcept {
  const Page* page = page_map::find(block);
  // Before the lock is taken, since this may ask the dynamic loader.
  const OriginId freed_at =
      page != nullptr && page->kind != Page::Kind::kRun ? intern_origin(caller) : kNoOrigin;
  with_live(block, caller, free_cell,
            [&](Page& page, Block& meta) { page.family->blocks.free(page, meta, freed_at); });
}

std::optional<std::size_t> size_of(const void* block, const Caller& caller) noexcept {
  std::optional<std::size_t> bytes;
  with_live(
      block, caller, [&](Run& run, std::size_t index) { bytes = run.bytes_of(index); },
      [&](Page&, Block& meta) { bytes = meta.bytes(); });
  return bytes;
}

bool ignore(const void* pointer) noexcept {
  anything_ignored = true;
  bool found = false;
  const auto ignore_in = [&](const Page& page) {
    walk_chain(BlockHeap::chain_of(page), [&](Block& block) {
      if (!block.is_live() || !points_into(block.data(), block.bytes(), os::address_of(pointer)))
        return;
      block.mark_live(block.bytes(), kIgnoredOrigin, block.epoch());
      found = true;
    });
  };
  const Page* page = page_map::find(pointer);
  if (page == nullptr) {
    find_huge(pointer, ignore_in);
  } else if (page->kind == Page::Kind::kRun) {
    const auto& run = static_cast<const Run&>(*page);
    const std::size_t index = run.layout.index_of(pointer);
    found = run.tag(index) > 0;
    if (found) run.set_tag(index, kIgnoredOrigin);
  } else {
    const Family::Guard guard(*page->family);
    if (page->in_use) ignore_in(*page);
  }
  return found;
}

bool make_room(std::size_t bytes) noexcept {
  constexpr std::size_t kForRecords = 512 * os::kKiB;  // A chunk of meta memory, and a run.
  if (os::can_map(bytes + kForRecords)) return true;
  thread_state::flush();
  return page_pool::surrender(bytes);
}

std::size_t trim() noexcept {
  const std::size_t before = page_pool::bytes_given_back();
  thread_state::flush();
  if (settings.guarded()) {
    registry::for_each([](Family& family) {
      const Family::Guard guard(family);
      family.blocks.empty_quarantine();
    });
  }
  page_pool::trim();
  return page_pool::bytes_given_back() - before;
}

void check_blocks() noexcept {
  registry::for_each([](Family& family) {
    const Family::Guard guard(family);
    family.blocks.check();
  });
}

void before_fork() noexcept { locks::lock_all(); }

void after_fork_in_parent() noexcept { locks::unlock_all(); }

void after_fork_in_child() noexcept {
  locks::unlock_all();
  thread_state::after_fork_in_child();
  begin_generation();
  routes::disarm_all();
}

}  // namespace pagefam::heap
