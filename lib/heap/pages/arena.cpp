#include "heap/pages/arena.hpp"

#include <algorithm>
#include <cstdint>

#include "heap/pages/locks.hpp"
#include "heap/pages/page_map.hpp"
#include "os/memory.hpp"
#include "os/sanitizer.hpp"

namespace pagefam::heap {
namespace {

// A chunk is a quarter of what came before, so mappings stay few and little address space idles.
constexpr std::size_t kSmallestChunk = 2 * kMiB;
constexpr std::size_t kLargestChunk = 64 * kMiB;
// Fresh addresses start this far below the retired ones, clear of where the kernel maps next.
constexpr std::size_t kRetirementGap = 4096 * kMiB;

// A cell may start at either address. They are stored inverted, so that a leak scan does not take
// them for pointers.
std::uintptr_t inverted_lowest_used = 0;
std::uintptr_t inverted_retired_from = 0;

std::byte* map_fresh(std::size_t bytes, std::size_t align) noexcept {
  const std::uintptr_t lowest_used = ~inverted_lowest_used;
  const std::uintptr_t retired_from = ~inverted_retired_from;
  const void* hint = nullptr;
  if (retired_from != UINTPTR_MAX) {
    const std::uintptr_t ceiling = std::min(lowest_used, retired_from - kRetirementGap);
    hint = reinterpret_cast<const void*>(ceiling - bytes - align);
  }
  std::byte* base = os::map(bytes, align, hint);
  if (base == nullptr) return nullptr;
  if (address_of(base) + bytes > retired_from || !page_map::prepare(base, bytes)) {
    os::unmap(base, bytes);
    return nullptr;
  }
  inverted_lowest_used = ~std::min(lowest_used, address_of(base));
  return base;
}

}  // namespace

std::byte* Arena::take(std::size_t bytes, std::size_t align) noexcept {
  PF_ASSERT(locks::pool.is_held());
  const bool fits = round_up(address_of(cursor_), align) + bytes <= address_of(end_);
  if (!fits && !grow(bytes, align)) return nullptr;
  std::byte* base = align_up(cursor_, align);
  cursor_ = base + bytes;
  return base;
}

bool Arena::grow(std::size_t bytes, std::size_t align) noexcept {
  const std::size_t usual = std::clamp(mapped_ / 4, kSmallestChunk, kLargestChunk);
  std::size_t size = round_up(std::max(usual, bytes), os::kLargePage);
  std::byte* chunk = map_fresh(size, large_pages_ ? os::kLargePage : align);
  if (chunk == nullptr && !large_pages_) chunk = map_fresh(size = bytes, align);
  if (chunk == nullptr) return false;

  if (large_pages_) {
    trim();
    // A mapping that is split before its first write never joins up again, and asking for each
    // large page splits it for a moment. So the first one is faulted in right away.
    os::allow_large_pages(chunk, size, true);
    __atomic_store_n(reinterpret_cast<char*>(chunk), 0, __ATOMIC_RELAXED);
  }
  // The kernel would otherwise refill memory that has gone back, to make large pages of it.
  os::allow_large_pages(chunk, size, false);
  os::sanitizer::add_roots(chunk, size);
  cursor_ = chunk;
  end_ = chunk + size;
  mapped_ += size;
  return true;
}

void Arena::trim() noexcept {
  PF_ASSERT(locks::pool.is_held() && large_pages_);
  os::decommit(cursor_, static_cast<std::size_t>(align_up(cursor_, os::kLargePage) - cursor_));
}

void Arena::unmap_rest() noexcept {
  PF_ASSERT(locks::pool.is_held());
  std::byte* const first = large_pages_ ? align_up(cursor_, os::kLargePage) : cursor_;
  if (first != end_ && os::unmap(first, static_cast<std::size_t>(end_ - first))) end_ = first;
}

void Arena::retire_addresses() noexcept {
  PF_ASSERT(locks::pool.is_held());
  inverted_retired_from = inverted_lowest_used;
}

}  // namespace pagefam::heap
