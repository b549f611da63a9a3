#include "heap/pages/page_pool.hpp"

#include <array>
#include <boost/intrusive/set.hpp>
#include <tuple>

#include "base/immortal.hpp"
#include "heap/pages/arena.hpp"
#include "heap/pages/locks.hpp"
#include "heap/pages/page_map.hpp"
#include "heap/pages/settings.hpp"
#include "heap/pages/side.hpp"
#include "os/sanitizer.hpp"

namespace pagefam::heap::page_pool {
namespace {

namespace intrusive = boost::intrusive;

// Among an owner's pages of one size, resident ones come first, and then low addresses.
struct IdleKey {
  using type = std::tuple<std::uintptr_t, std::size_t, bool, std::uintptr_t>;
  type operator()(const Page& page) const noexcept {
    return {address_of(page.owner), page.bytes, !page.resident, address_of(page.base)};
  }
};

using IdleSet =
    intrusive::set<Page, intrusive::member_hook<Page, decltype(Page::idle_hook), &Page::idle_hook>,
                   intrusive::key_of_value<IdleKey>>;

// Protected by locks::pool.
struct Pool {
  IdleSet idle;
  PageList reserve;  // Oldest first.
  std::size_t reserved_bytes = 0;
  Arena block_arena{false};
  Arena run_arena{false};
  Arena dense_arena{true};
  std::array<std::pair<Tombstone, Family*>, 64> tombstones{};
  std::size_t buried = 0;
};

Pool& pool() noexcept { return immortal<Pool>(); }

[[gnu::tls_model("initial-exec")]] thread_local std::size_t given_back = 0;

// A huge page is entered only where its block starts, so that its size costs nothing.
std::span<std::byte> mapped_part(const Page& page) noexcept {
  return page.kind == Page::Kind::kHuge ? std::span(page.base + page.data_offset, 1)
                                        : page.memory();
}

void enter(Page& page, Page* entry) noexcept {
  page_map::assign(mapped_part(page).data(), mapped_part(page).size(), entry);
}

void leave_reserve(Page& page) noexcept {
  PF_ASSERT(locks::pool.is_held());
  PF_ASSERT(page.resident && pool().reserved_bytes >= page.bytes);
  pool().reserve.erase(PageList::s_iterator_to(page));
  pool().reserved_bytes -= page.bytes;
  page.owner->reserved_bytes -= page.bytes;
}

void unmap_huge(Page& page) noexcept {
  pool().tombstones[pool().buried++ % pool().tombstones.size()] = {page.last_freed, page.family};
  enter(page, nullptr);
  os::sanitizer::remove_roots(page.base, page.bytes);
  os::sanitizer::forget(page.base, page.bytes);
  os::unmap(page.base, page.bytes);
  side::release(&page, sizeof page);
}

void give_back(Page& page) noexcept {
  PF_ASSERT(locks::pool.is_held());
  PF_ASSERT(!page.in_use);
  given_back += page.bytes;
  if (page.kind == Page::Kind::kHuge) return unmap_huge(page);
  if (page.kind == Page::Kind::kRun) pool().dense_arena.settle();
  os::decommit(page.base, page.bytes);
  page.resident = false;
  pool().idle.insert(page);
}

void shrink_reserve(std::size_t limit) noexcept {
  while (pool().reserved_bytes > limit) {
    Page& oldest = pool().reserve.front();
    leave_reserve(oldest);
    pool().idle.erase(IdleSet::s_iterator_to(oldest));
    give_back(oldest);
  }
}

std::byte* map_huge(std::size_t bytes, std::size_t align, std::size_t data_offset) noexcept {
  std::byte* base = os::map(bytes, align);
  if (base == nullptr || page_map::prepare(base + data_offset, 1)) return base;
  os::unmap(base, bytes);
  return nullptr;
}

Arena& arena_for(const PageRequest& request) noexcept {
  if (request.kind == Page::Kind::kBlocks) return pool().block_arena;
  return request.dense ? pool().dense_arena : pool().run_arena;
}

}  // namespace

Page* reuse(const PageRequest& request) noexcept {
  Page* page = nullptr;
  {
    const os::Lock lock(locks::pool);
    const auto found =
        pool().idle.lower_bound({address_of(request.owner), request.bytes, false, 0});
    if (found == pool().idle.end() || found->owner != request.owner) return nullptr;
    if (found->bytes != request.bytes) return nullptr;
    page = &*found;
    pool().idle.erase(found);
    if (page->resident) leave_reserve(*page);
  }
  if (request.dense && !page->resident) os::prefault(page->base, page->bytes);
  return page;
}

bool create(Page& page, const PageRequest& request) noexcept {
  PF_ASSERT(request.bytes % os::page_size() == 0);
  const os::Lock lock(locks::pool);
  const bool huge = request.kind == Page::Kind::kHuge;
  page.base = huge ? map_huge(request.bytes, request.align, page.data_offset)
                   : arena_for(request).take(request.bytes, request.align);
  if (page.base == nullptr) return false;
  page.bytes = request.bytes;
  page.family = request.family;
  page.owner = request.owner;
  page.kind = request.kind;
  if (huge) os::sanitizer::add_roots(page.base, page.bytes);
  if (settings.sanitizer) os::sanitizer::forbid(page.base, page.bytes);
  enter(page, &page);
  return true;
}

void retire(Page& page, bool keep) noexcept {
  PF_ASSERT(!page.in_use && page_map::find(page.base + page.data_offset) == &page);
  const os::Lock lock(locks::pool);
  // One page may not push everything else out.
  if (!keep || page.bytes > settings.reserve_bytes / 2) return give_back(page);
  page.resident = true;
  pool().idle.insert(page);
  pool().reserve.push_back(page);
  pool().reserved_bytes += page.bytes;
  page.owner->reserved_bytes += page.bytes;
  shrink_reserve(settings.reserve_bytes);
}

bool resize_huge(Page& page, std::size_t bytes, std::size_t align) noexcept {
  PF_ASSERT(page.kind == Page::Kind::kHuge && page.in_use);
  const os::Lock lock(locks::pool);
  std::byte* base = page.base;
  if (!os::remap(page.base, page.bytes, bytes)) {
    // The target is mapped first, so that nothing can fail once the pages have moved.
    base = map_huge(bytes, align, page.data_offset);
    if (base == nullptr) return false;
    if (!os::remap(page.base, page.bytes, bytes, base)) {
      os::unmap(base, bytes);
      return false;
    }
  }
  os::sanitizer::remove_roots(page.base, page.bytes);
  enter(page, nullptr);
  page.base = base;
  page.bytes = bytes;
  enter(page, &page);
  os::sanitizer::add_roots(page.base, page.bytes);
  return true;
}

bool find_tombstone(const void* address, Tombstone& found, Family*& family) noexcept {
  const os::Lock lock(locks::pool);
  const std::size_t size = pool().tombstones.size();
  for (std::size_t age = 1; age <= std::min(size, pool().buried); ++age) {
    std::tie(found, family) = pool().tombstones[(pool().buried - age) % size];
    if (found.address == address) return true;
  }
  return false;
}

void trim() noexcept {
  const os::Lock lock(locks::pool);
  shrink_reserve(0);
  pool().dense_arena.trim();
}

bool surrender(std::size_t wanted) noexcept {
  const os::Lock lock(locks::pool);
  std::size_t idle_bytes = 0;
  for (const Page& page : pool().idle) idle_bytes += page.bytes;
  if (idle_bytes == 0 || (idle_bytes < wanted && !os::can_map(wanted - idle_bytes))) return false;
  shrink_reserve(0);
  if (!pool().idle.empty()) Arena::retire_addresses();
  // The records are not reused: a free of a stale pointer may be looking at one.
  pool().idle.clear_and_dispose([](Page* page) {
    enter(*page, nullptr);
    page_map::withdraw_run(page->base);
    os::sanitizer::forget(page->base, page->bytes);
    os::unmap(page->base, page->bytes);
  });
  return true;
}

Range own_state() noexcept { return std::as_bytes(std::span(&pool(), 1)); }

std::size_t bytes_given_back() noexcept { return given_back; }

}  // namespace pagefam::heap::page_pool
