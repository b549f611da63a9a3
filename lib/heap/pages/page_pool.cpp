#include "heap/pages/page_pool.hpp"

#include <unistd.h>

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

// A smaller heap, such as that of a server's worker, would grow by half with its first large page.
constexpr std::size_t kLeastHeapForLargePages = 2 * os::kLargePage;
// A compiler or a database fills its large buffers, and is 4% quicker with them in large pages. A
// server's may stay empty. So such buffers get half the heap, and never more than this in all.
constexpr std::size_t kMostOfUnknownUse = 32 * kMiB;

// These are protected by locks::pool.
std::size_t heap_bytes = 0;      // It leaves out pages over 2 MiB, which are often barely used.
std::size_t of_unknown_use = 0;  // Such buffers have had this much, including those now freed.
constinit std::array<Arena, 2> arenas;  // The index is the kind of page.
constinit Arena large_pages{true};
constinit std::array<Tombstone, 256> tombstones;
std::size_t buried = 0;

Pool& pool_of(const Page& page) noexcept {
  return page.kind == Kind::kHuge || page.owner->uses_shared_pool ? reserve::shared_pool
                                                                  : page.owner->pool;
}

std::byte* take_idle(const Pool& pool, Extent::State wanted, std::size_t bytes,
                     std::size_t align) noexcept {
  Extent* extent = idle().find(pool, wanted, bytes, align);
  std::byte* base = extent != nullptr ? align_up(extent->base, align) : nullptr;
  return base != nullptr && idle().cut(*extent, base, bytes) ? base : nullptr;
}

// Notes that a page's size has changed. A page that does not exist has the size 0.
void count(std::size_t old_bytes, std::size_t bytes) noexcept {
  reserve::add_used(bytes - old_bytes);
  if (old_bytes <= os::kLargePage) heap_bytes -= old_bytes;
  if (bytes <= os::kLargePage) heap_bytes += bytes;
}

// Tells whether a page may take so much of the large pages, and counts that if so.
bool claim_large_pages(Use use, std::size_t bytes) noexcept {
  if (use == Use::kAll) return true;
  if (of_unknown_use + bytes > std::min(heap_bytes / 2, kMostOfUnknownUse)) return false;
  of_unknown_use += bytes;
  return true;
}

// Sets the page's base, which is null on failure. Gives the large pages that the page has begun.
std::span<std::byte> find_zeroed_memory(Page& page, const Request& request) noexcept {
  constexpr std::size_t kLarge = os::kLargePage;
  Pool& pool = pool_of(page);
  // Keeps resident memory that this page does not need for the pool's later pages.
  const auto put_by = [&](std::byte* base, std::size_t bytes) {
    if (bytes == 0) return;
    reserve::put({base, bytes}, pool, request.owner, true);
    reserve::note_miss(pool, bytes);
  };
  const auto begin_large_pages = [&](std::size_t taken) {
    put_by(page.base + page.bytes, taken - page.bytes);
    return std::span(align_up(page.base, kLarge), align_up(page.base + taken, kLarge));
  };
  const bool large = page.suits_large_pages && request.align <= kUnit && page.bytes <= kLarge &&
                     heap_bytes >= kLeastHeapForLargePages;
  if (large && request.use == Use::kAll &&
      (page.base = take_idle(pool, Extent::State::kEmpty, kLarge, kLarge)) != nullptr)
    return begin_large_pages(kLarge);
  page.base = take_idle(pool, Extent::State::kEmpty, page.bytes, request.align);
  if (page.base != nullptr) return {};
  const std::size_t units = round_up(page.bytes, kUnit);
  // The arena would unmap a rest that is too short, but the kernel keeps a large page whole.
  const std::size_t rest = large_pages.room() < units ? large_pages.room() : 0;
  if (large && claim_large_pages(request.use, rest + units)) {
    if (rest != 0) put_by(large_pages.take(rest, kUnit), rest);
    if ((page.base = large_pages.take(units, kUnit)) != nullptr) return begin_large_pages(units);
  }
  page.base = request.kind == Kind::kHuge
                  ? os::map(page.bytes, request.align)
                  : arenas[static_cast<std::size_t>(request.kind)].take(page.bytes, request.align);
  return {};
}

// A block over 2 MiB gets large pages of its own, as the program writes to it.
bool has_own_large_pages(const Page& page) noexcept {
  return page.suits_large_pages && page.bytes > os::kLargePage;
}

// A video encoder aligns each frame to a large page. The padding before such a block gets no large
// pages, or the meta block at its end would take one to itself. This gives the padding's size, or 0
// if it is too short to be worth a mapping of its own.
std::size_t long_padding(const Page& page) noexcept {
  return page.data_offset > kUnit ? page.data_offset : 0;
}

void allow_own_large_pages(const Page& page) noexcept {
  const std::size_t padding = long_padding(page);
  if (padding != 0) {
    // The advice below splits the kernel's mapping. Its parts can be joined again, as grow_huge()
    // needs, only if it was written to before.
    os::allow_large_pages(page.base, page.bytes, false);
    os::touch(page.base + padding - 1);
  }
  os::allow_large_pages(page.base + padding, page.bytes - padding, true);
}

// Large pages are allowed only for the moment, so that the kernel never builds one by itself out of
// memory that has gone back.
void fault_in_large_pages(std::span<std::byte> memory) noexcept {
  os::allow_large_pages(memory.data(), memory.size(), true);
  os::prefault(memory.data(), memory.size());
  os::allow_large_pages(memory.data(), memory.size(), false);
}

// LeakSanitizer is told of the arenas as a whole, but shared memory need not come from one.
bool is_outside_arenas(const Page& page) noexcept {
  return &pool_of(page) == &reserve::shared_pool;
}

// Readies what a huge block had for later blocks, and tells whether they may have it. Memory that
// is locked stays only if the program has asked to keep memory, as it does beside mlockall.
bool recover(std::span<std::byte> memory) noexcept {
  return os::forget_advice(memory.data(), memory.size()) &&
         (reserve::requested_bytes != 0 || !os::is_locked(memory.data(), memory.size()));
}

// Gives the new base of a huge block's page that is to be larger, or null.
std::byte* grow_huge(Page& page, std::size_t bytes, std::size_t align) noexcept {
  std::byte* const end = page.base + page.bytes;
  Extent* next = idle().containing(end);
  if (next != nullptr && next->pool == &pool_of(page) && next->state == Extent::State::kReserved &&
      page.bytes + next->bytes >= bytes && idle().cut(*next, end, bytes - page.bytes)) {
    if (has_own_large_pages(page)) os::allow_large_pages(end, bytes - page.bytes, true);
    return page.base;
  }
  // A copy into idle memory is better than more memory beside it.
  if (idle().find(pool_of(page), Extent::State::kReserved, bytes, align) != nullptr) return nullptr;
  // The kernel chooses the address, so the old and the new size are never mapped together.
  const bool may_move =
      align <= static_cast<std::size_t>(getpagesize()) && page_map::prepare_for_huge();
  // mremap cannot span two mappings. Giving the padding the block's advice merges them.
  if (has_own_large_pages(page) && long_padding(page) != 0)
    os::allow_large_pages(page.base, long_padding(page), true);
  std::byte* base = os::remap(page.base, page.bytes, bytes, may_move);
  if (base != nullptr) reserve::note_miss(pool_of(page), bytes - page.bytes);
  // The kernel refuses a mapping that the program's advice has split. That advice may have been
  // against large pages, so the copy gets none.
  if (base == nullptr && may_move) page.suits_large_pages = false;
  return base;
}

}  // namespace

bool fill(Page& page, const Request& request) noexcept {
  PF_ASSERT(request.bytes % os::page_size() == 0 && !locks::any_family_is_held());
  std::span<std::byte> begun;
  {
    const os::Lock lock(locks::pool);
    page.bytes = request.bytes;
    page.owner = &request.owner;
    page.kind = request.kind;
    page.suits_large_pages = request.use != Use::kLittle && settings.large_pages;
    page.base = take_idle(pool_of(page), Extent::State::kReserved, page.bytes, request.align);
    page.came_zeroed = page.base == nullptr;
    if (page.came_zeroed) begun = find_zeroed_memory(page, request);
    if (page.base == nullptr) return false;
    if (!page_map::enter(page)) {
      reserve::put(page.memory(), pool_of(page), request.owner, false);
      return false;
    }
    if (page.came_zeroed) reserve::note_miss(pool_of(page), page.bytes);
    count(0, page.bytes);
  }
  if (!begun.empty()) fault_in_large_pages(begun);
  if (has_own_large_pages(page)) allow_own_large_pages(page);
  if (is_outside_arenas(page)) os::sanitizer::add_roots(page.base, page.bytes);
  if (settings.sanitizer) os::sanitizer::forbid(page.base, page.bytes);
  return true;
}

void retire(Page& page, bool keep, const Tombstone& last_freed) noexcept {
  PF_ASSERT(page_map::find(page.base + page.data_offset) == &page);
  if (is_outside_arenas(page)) os::sanitizer::remove_roots(page.base, page.bytes);
  if (page.kind == Kind::kHuge && !recover(page.memory())) keep = false;
  const os::Lock lock(locks::pool);
  if (last_freed.address != nullptr) tombstones[buried++ % tombstones.size()] = last_freed;
  page_map::erase(page);
  count(page.bytes, 0);
  reserve::put(page.memory(), pool_of(page), *page.owner, keep);
}

bool resize_huge(Page& page, std::size_t bytes, std::size_t align) noexcept {
  PF_ASSERT(page.kind == Kind::kHuge && bytes != page.bytes);
  const bool keeps_rest = bytes < page.bytes && recover(page.memory().subspan(bytes));
  const os::Lock lock(locks::pool);
  std::byte* const base = bytes > page.bytes ? grow_huge(page, bytes, align) : page.base;
  if (base == nullptr) return false;
  count(page.bytes, bytes);
  if (bytes < page.bytes)
    reserve::put(page.memory().subspan(bytes), pool_of(page), *page.owner, keeps_rest);
  os::sanitizer::remove_roots(page.base, page.bytes);
  page_map::erase(page);
  // The kernel keeps the advice of a mapping that is resized, and it may now be the program's own.
  const bool was_advised = has_own_large_pages(page);
  page.base = base;
  page.bytes = bytes;
  if (!was_advised && has_own_large_pages(page)) allow_own_large_pages(page);
  page_map::enter(page);
  os::sanitizer::add_roots(page.base, page.bytes);
  return true;
}

std::optional<Tombstone> find_tombstone(const void* address) noexcept {
  const os::Lock lock(locks::pool);
  for (std::size_t age = 1; age <= std::min(tombstones.size(), buried); ++age) {
    const Tombstone& tombstone = tombstones[(buried - age) % tombstones.size()];
    if (tombstone.address == address) return tombstone;
  }
  const Extent* extent = idle().containing(address);
  if (extent == nullptr) return std::nullopt;
  // Memory of the shared pool may have been any family's.
  return Tombstone{.address = address,
                   .family = extent->pool != &reserve::shared_pool ? extent->owner->name : nullptr};
}

void trim() noexcept {
  const os::Lock lock(locks::pool);
  large_pages.trim();
}

void unmap_spare_addresses() noexcept {
  const os::Lock lock(locks::pool);
  for (Arena* arena : {&arenas[0], &arenas[1], &large_pages}) arena->unmap_rest();
}

}  // namespace pagefam::heap::page_pool
