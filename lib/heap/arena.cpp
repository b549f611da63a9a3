#include "heap/arena.hpp"

#include <algorithm>
#include <cstdint>

#include "heap/page_map.hpp"
#include "os/checker.hpp"
#include "os/memory.hpp"

namespace pagefam::heap {
namespace {

constexpr std::size_t kLargePage = 2 * os::kMiB;
// A chunk is a quarter of what came before, so mappings stay few and little address space idles.
constexpr std::size_t kSmallestChunk = 2 * os::kMiB;
constexpr std::size_t kLargestChunk = 64 * os::kMiB;
// Fresh addresses start this far below the retired ones, clear of where the kernel maps next.
constexpr std::size_t kRetirementGap = 4096 * os::kMiB;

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
  if (os::address_of(base) + bytes > retired_from || !page_map::prepare(base, bytes)) {
    os::unmap(base, bytes);
    return nullptr;
  }
  lowest_used = std::min(lowest_used, os::address_of(base));
  return base;
}

}  // namespace

std::byte* Arena::take(std::size_t bytes, std::size_t align) noexcept {
  const bool fits = os::round_up(os::address_of(cursor_), align) + bytes <= os::address_of(end_);
  if (!fits && !grow(bytes, align)) return nullptr;
  std::byte* base = os::align_up(cursor_, align);
  cursor_ = base + bytes;
  return base;
}

bool Arena::grow(std::size_t bytes, std::size_t align) noexcept {
  const std::size_t usual = std::clamp(mapped_ / 4, kSmallestChunk, kLargestChunk);
  std::size_t size = os::round_up(std::max(usual, bytes), kLargePage);
  std::byte* chunk = map_fresh(size, large_pages_ ? kLargePage : align);
  if (chunk == nullptr) chunk = map_fresh(size = bytes, align);
  if (chunk == nullptr) return false;

  settle();
  os::allow_large_pages(chunk, size, large_pages_);
  os::checker::add_roots(chunk, size);
  settled_ = cursor_ = chunk;
  end_ = chunk + size;
  mapped_ += size;
  return true;
}

void Arena::settle() noexcept {
  if (!large_pages_ || settled_ >= cursor_) return;
  std::byte* until = std::min(os::align_up(cursor_, kLargePage), end_);
  os::allow_large_pages(settled_, static_cast<std::size_t>(until - settled_), false);
  settled_ = until;
}

void Arena::trim() noexcept {
  settle();
  if (cursor_ < settled_) os::decommit(cursor_, static_cast<std::size_t>(settled_ - cursor_));
}

void Arena::retire_addresses() noexcept { retired_from = lowest_used; }

}  // namespace pagefam::heap
