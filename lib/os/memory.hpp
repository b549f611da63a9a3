// Address space and physical memory. Nothing here changes errno.
#pragma once

#include "base/bytes.hpp"

namespace pagefam::os {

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
