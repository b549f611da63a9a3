#include "heap/allocate.hpp"

#include <cstring>

#include "heap/lookup.hpp"
#include "heap/origins/epoch.hpp"
#include "heap/thread_state.hpp"

namespace pagefam::heap {
namespace {

// The bin that should serve a request, or null if it has to be a block.
Bin* choose_bin(const Family& family, std::size_t bytes, OriginId origin) noexcept {
  const bool allowed = fits_tag(origin) && family.may_use_runs() && epochs::current == 0;
  return allowed ? family.bin_for(bytes) : nullptr;
}

pf_cell take_cell(Bin& bin) noexcept {
  Cache* cache = thread_state::cache_for(bin);
  return cache != nullptr ? cache->take() : pf_cell{};
}

void* take_block(Family& family, const BlockRequest& request, const Caller& caller,
                 bool& zeroed) noexcept {
  const auto attempt = [&] {
    const Family::Lock lock(family, caller);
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

void free_cell(Run& run, std::size_t index) noexcept {
  run.set_tag(index, -run.tag(index));
  const pf_cell cell = run.entry(index);
  Cache* cache = thread_state::cache_for(run.bin);
  if (cache != nullptr && cache->keep(cell)) return;
  const Family::Lock lock(*run.family);
  run.family->take_back(run.bin, {&cell, 1});
}

}  // namespace

void* allocate(Route& route, std::size_t bytes, const Caller& caller, Fill fill) noexcept {
  if (bytes > kMaxBytes) return nullptr;
  const OriginId origin = find_origin(route, caller);
  return origin != kNoOrigin ? allocate_as(route, {bytes, origin}, caller, fill) : nullptr;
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
    resized = family.resize_block(page, meta, {bytes, origin});
  });
  if (resized != nullptr || !old_bytes) return resized;

  const std::size_t replaced = page_map::find(block)->family == &family ? *old_bytes : 0;
  resized = allocate_as(route, {.bytes = bytes, .origin = origin, .replaced = replaced}, caller,
                        Fill::kAny);
  if (resized == nullptr) return nullptr;
  std::memcpy(resized, block, std::min(bytes, *old_bytes));
  if (pf_detail_push(address_of(block)) == 0) free(block, caller);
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

}  // namespace pagefam::heap
