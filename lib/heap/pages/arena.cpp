#include "heap/pages/arena.hpp"

#include <algorithm>
#include <cstdint>

#include "heap/pages/locks.hpp"
#include "os/memory.hpp"
#include "os/sanitizer.hpp"

namespace pagefam::heap {
namespace {

// A chunk is a quarter of what came before, so mappings stay few and little address space idles.
constexpr std::size_t kSmallestChunk = 2 * kMiB;
constexpr std::size_t kLargestChunk = 64 * kMiB;
// Fresh addresses start this far below the retired ones, clear of where the kernel maps next.
constexpr std::size_t kRetirementGap = 4096 * kMiB;

std::uintptr_t lowest_used = UINTPTR_MAX;
std::uintptr_t retired_from = UINTPTR_MAX;

std::byte* map_fresh(std::size_t bytes, std::size_t align) noexcept {
  const void* hint = nullptr;
  if (retired_from != UINTPTR_MAX) {
    const std::uintptr_t ceiling = std::min(lowest_used, retired_from - kRetirementGap);
    hint = reinterpret_cast<const void*>(ceiling - bytes - align);
  }
  std::byte* base = os::map(bytes, align, hint);
  if (base == nullptr) return nullptr;
  if (address_of(base) + bytes > retired_from) {
    os::unmap(base, bytes);
    return nullptr;
  }
  lowest_used = std::min(lowest_used, address_of(base));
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
  const std::size_t extra = large_pages_ ? os::page_size() : 0;
  std::byte* chunk = map_fresh(size + extra, large_pages_ ? os::kLargePage : align);
  if (chunk == nullptr && !large_pages_) chunk = map_fresh(size = bytes, align);
  if (chunk == nullptr) return false;
  // The kernel would otherwise refill memory that has gone back, to make large pages of it.
  os::allow_large_pages(chunk, size + extra, false);
  unmap_rest();
  if (large_pages_) {
    // A mapping that is split before its first write never joins up again, and asking for each
    // large page splits it for a moment. So it gets a write now, in a small page past its end.
    os::touch(chunk + size);
    os::unmap(chunk + size, extra);
  }
  os::sanitizer::add_roots(chunk, size);
  cursor_ = chunk;
  end_ = chunk + size;
  mapped_ += size;
  return true;
}

void Arena::trim() noexcept {
  PF_ASSERT(locks::pool.is_held() && large_pages_);
  os::decommit(cursor_, static_cast<std::size_t>(std::min(end_, align_up(cursor_, os::kLargePage)) -
                                                 cursor_));
}

void Arena::unmap_rest() noexcept {
  PF_ASSERT(locks::pool.is_held());
  if (room() != 0 && os::unmap(cursor_, room())) end_ = cursor_;
}

void Arena::retire_addresses() noexcept {
  PF_ASSERT(locks::pool.is_held());
  retired_from = lowest_used;
}

}  // namespace pagefam::heap
