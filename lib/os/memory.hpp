// Address space and physical memory. Nothing here changes errno.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

namespace pagefam::os {

inline constexpr std::size_t kKiB = 1024;
inline constexpr std::size_t kMiB = 1024 * kKiB;

// `align` is a power of two.
constexpr std::size_t round_up(std::size_t value, std::size_t align) noexcept {
  return (value + align - 1) & ~(align - 1);
}

inline std::uintptr_t address_of(const void* pointer) noexcept {
  return reinterpret_cast<std::uintptr_t>(pointer);
}

// By address, so the pointer need not belong to the range, or to anything.
inline bool contains(std::span<const std::byte> range, const void* pointer) noexcept {
  return address_of(pointer) - address_of(range.data()) < range.size();
}

inline std::byte* align_up(std::byte* pointer, std::size_t align) noexcept {
  return pointer + (round_up(address_of(pointer), align) - address_of(pointer));
}

std::size_t page_size() noexcept;

// Acts from now on as if pages had this size, a multiple of the real one. Call before any mapping.
void simulate_page_size(std::size_t bytes) noexcept;

// Zeroed memory, aligned to at least a page, or null. The kernel may ignore `hint`.
std::byte* map(std::size_t bytes, std::size_t align = 1, const void* hint = nullptr) noexcept;
bool can_map(std::size_t bytes) noexcept;
bool unmap(void* base, std::size_t bytes) noexcept;

// Resizes a mapping, in place or, given a mapped `target` of the new size, by moving its pages.
bool remap(void* base, std::size_t bytes, std::size_t new_bytes, void* target = nullptr) noexcept;

// Gives the memory back and keeps the addresses.
void decommit(void* base, std::size_t bytes) noexcept;

// Faults a range in with one call, where the kernel can.
void prefault(void* base, std::size_t bytes) noexcept;

void allow_large_pages(void* base, std::size_t bytes, bool allow) noexcept;

}  // namespace pagefam::os
