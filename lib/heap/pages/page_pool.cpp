#include "heap/pages/page_pool.hpp"

#include <unistd.h>

#include <utility>

#include "heap/pages/arena.hpp"
#include "heap/pages/locks.hpp"
#include "heap/pages/page_map.hpp"
#include "heap/pages/reserve.hpp"
#include "heap/pages/settings.hpp"
#include "os/memory.hpp"
#include "os/sanitizer.hpp"

namespace pagefam::heap::page_pool {
namespace {

using Kind = Page::Kind;
using reserve::idle;

// A smaller heap would gain little from a large page, for the memory that it takes.
constexpr std::size_t kLeastHeapForLargePages = kMiB;

// Protected by locks::pool.
constinit struct {
  std::array<Arena, 2> arenas;  // The index is the kind of page.
  Arena large_pages{true};
  std::array<Pool, 2> untyped_pools;
  std::array<Tombstone, 256> tombstones;
  std::size_t buried = 0;
} state{};

Pool& pool_for(const Request& request) noexcept {
  if (request.kind == Kind::kHuge) return reserve::huge_pool();
  auto& pools = request.owner.is_untyped ? state.untyped_pools : request.owner.pools;
  return pools[static_cast<std::size_t>(request.kind)];
}

// A huge block's page is entered only where the block starts, so that its size costs nothing.
void enter(const Page& page, Page* entry) noexcept {
  if (page.kind == Kind::kHuge) return page_map::assign(page.base + page.data_offset, 1, entry);
  page_map::assign(page.base, page.bytes, entry);
}

std::byte* take_idle(const Pool& pool, Extent::State wanted, std::size_t bytes,
                     std::size_t align) noexcept {
  Extent* extent = idle().find(pool, wanted, bytes, align);
  std::byte* base = extent != nullptr ? align_up(extent->base, align) : nullptr;
  return base != nullptr && idle().cut(*extent, base, bytes) ? base : nullptr;
}

std::span<std::byte> large_pages_begun_by(const Page& page) noexcept {
  return {align_up(page.base, os::kLargePage), align_up(page.base + page.bytes, os::kLargePage)};
}

// Sets the page's base, which is null on failure. Gives what should be faulted in at once.
std::span<std::byte> find_zeroed_memory(Page& page, const Request& request) noexcept {
  Pool& pool = *page.pool;
  const bool large = request.dense && request.kind == Kind::kRun &&
                     reserve::used_bytes >= kLeastHeapForLargePages &&
                     settings.reserve_bytes >= os::kLargePage;
  if (large && (page.base = take_idle(pool, Extent::State::kEmpty, os::kLargePage,
                                      os::kLargePage)) != nullptr) {
    const std::span whole(page.base, os::kLargePage);
    if (page.bytes < whole.size())
      reserve::put(whole.subspan(page.bytes), pool, request.owner, true);
    return whole;
  }
  page.base = take_idle(pool, Extent::State::kEmpty, page.bytes, request.align);
  if (page.base == nullptr && large &&
      (page.base = state.large_pages.take(page.bytes, kUnit)) != nullptr)
    return large_pages_begun_by(page);
  if (page.base == nullptr) {
    page.base =
        request.kind == Kind::kHuge
            ? os::map(page.bytes, request.align)
            : state.arenas[static_cast<std::size_t>(request.kind)].take(page.bytes, request.align);
  }
  return request.dense && page.base != nullptr ? page.memory() : std::span<std::byte>();
}

// Large pages are allowed only for the moment, so that the kernel never builds one by itself out of
// memory that has gone back. A huge block goes back whole, and is left to fault as it is used.
void warm(const Page& page, std::span<std::byte> memory) noexcept {
  const bool large = memory.size() >= os::kLargePage;
  if (large) os::allow_large_pages(memory.data(), memory.size(), true);
  if (page.kind == Kind::kHuge) return;
  if (large) __atomic_store_n(reinterpret_cast<char*>(memory.data()), 0, __ATOMIC_RELAXED);
  os::prefault(memory.data(), memory.size());
  if (large) os::allow_large_pages(memory.data(), memory.size(), false);
}

// Gives the new base of a huge block's page that is to be larger, or null.
std::byte* grow_huge(const Page& page, std::size_t bytes, std::size_t align) noexcept {
  std::byte* const end = page.base + page.bytes;
  Extent* next = idle().containing(end);
  if (next != nullptr && next->pool == page.pool && next->state == Extent::State::kReserved &&
      page.bytes + next->bytes >= bytes && idle().cut(*next, end, bytes - page.bytes))
    return page.base;
  // The kernel chooses the address, so the old and the new size are never mapped together.
  const bool may_move =
      align <= static_cast<std::size_t>(getpagesize()) && page_map::prepare_anywhere();
  std::byte* base = os::remap(page.base, page.bytes, bytes, may_move);
  if (base == nullptr) return nullptr;
  page_map::prepare(base + page.data_offset, 1);
  reserve::note_miss(*page.pool, bytes - page.bytes);
  return base;
}

}  // namespace

bool fill(Page& page, const Request& request) noexcept {
  PF_ASSERT(request.bytes % os::page_size() == 0);
  std::span<std::byte> to_warm;
  {
    const os::Lock lock(locks::pool);
    page.bytes = request.bytes;
    page.owner = &request.owner;
    page.pool = &pool_for(request);
    page.kind = request.kind;
    page.base = take_idle(*page.pool, Extent::State::kReserved, page.bytes, request.align);
    page.came_zeroed = page.base == nullptr;
    if (page.came_zeroed) to_warm = find_zeroed_memory(page, request);
    if (page.base == nullptr) return false;
    if (page.came_zeroed) reserve::note_miss(*page.pool, std::max(page.bytes, to_warm.size()));
    if (page.kind == Kind::kHuge && !page_map::prepare(page.base + page.data_offset, 1)) {
      reserve::put(page.memory(), *page.pool, request.owner, false);
      return false;
    }
    reserve::add_used(page.bytes);
    enter(page, &page);
  }
  if (!to_warm.empty()) warm(page, to_warm);
  if (page.kind == Kind::kHuge) os::sanitizer::add_roots(page.base, page.bytes);
  if (settings.sanitizer) os::sanitizer::forbid(page.base, page.bytes);
  return true;
}

void retire(Page& page, bool keep, const Tombstone& last_freed) noexcept {
  PF_ASSERT(page_map::find(page.base + page.data_offset) == &page);
  if (page.kind == Kind::kHuge) {
    os::sanitizer::remove_roots(page.base, page.bytes);
    if (keep) os::forget_advice(page.base, page.bytes);
  }
  const os::Lock lock(locks::pool);
  if (last_freed.address != nullptr)
    state.tombstones[state.buried++ % state.tombstones.size()] = last_freed;
  enter(page, nullptr);
  reserve::used_bytes -= page.bytes;
  reserve::put(page.memory(), *page.pool, *page.owner, keep);
}

bool resize_huge(Page& page, std::size_t bytes, std::size_t align) noexcept {
  PF_ASSERT(page.kind == Kind::kHuge && bytes != page.bytes);
  const os::Lock lock(locks::pool);
  std::byte* base = page.base;
  if (bytes < page.bytes) {
    os::forget_advice(page.base + bytes, page.bytes - bytes);
    reserve::put(page.memory().subspan(bytes), *page.pool, *page.owner, true);
  } else if (base = grow_huge(page, bytes, align); base == nullptr) {
    return false;
  }
  os::sanitizer::remove_roots(page.base, page.bytes);
  enter(page, nullptr);
  reserve::add_used(bytes - page.bytes);
  page.base = base;
  page.bytes = bytes;
  enter(page, &page);
  os::sanitizer::add_roots(page.base, page.bytes);
  return true;
}

std::optional<Tombstone> find_tombstone(const void* address) noexcept {
  const os::Lock lock(locks::pool);
  for (std::size_t age = 1; age <= std::min(state.tombstones.size(), state.buried); ++age) {
    const Tombstone& tombstone = state.tombstones[(state.buried - age) % state.tombstones.size()];
    if (tombstone.address == address) return tombstone;
  }
  const Extent* extent = idle().containing(address);
  if (extent == nullptr) return std::nullopt;
  // Memory of a shared pool may have been any family's.
  const bool is_own = contains(std::as_bytes(std::span(extent->owner->pools)), extent->pool);
  return Tombstone{.address = address, .family = is_own ? extent->owner->name : nullptr};
}

void trim() noexcept {
  const os::Lock lock(locks::pool);
  state.large_pages.trim();
}

void unmap_spare_addresses() noexcept {
  const os::Lock lock(locks::pool);
  for (Arena& arena : state.arenas) arena.unmap_rest();
  state.large_pages.unmap_rest();
}

Range own_state() noexcept { return std::as_bytes(std::span(&state, 1)); }

}  // namespace pagefam::heap::page_pool
