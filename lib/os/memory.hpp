// Address space and physical memory, as the kernel hands them out. Nothing here changes errno.
#pragma once

#include "base/bytes.hpp"

namespace pagefam::os {

// This is the size of a transparent huge page where ordinary pages have 4 KiB.
inline constexpr std::size_t kLargePage = 2 * kMiB;

inline constexpr std::size_t kSmallestPage = 4 * kKiB;

std::size_t page_size() noexcept;

// Acts from now on as if pages had this size, a multiple of the real one. Call before any mapping.
void simulate_page_size(std::size_t bytes) noexcept;

// Gives zeroed memory, aligned to at least a page, or null. The kernel may ignore `hint`.
std::byte* map(std::size_t bytes, std::size_t align = 1, const void* hint = nullptr) noexcept;
// Maps addresses that cannot be used, and so cost no memory even under mlockall.
std::byte* hold_addresses(std::size_t bytes) noexcept;
// Kernels before 4.14 copy this memory into a child like any other.
std::byte* map_zeroed_in_children(std::size_t bytes) noexcept;
bool can_map(std::size_t bytes) noexcept;
bool unmap(void* base, std::size_t bytes) noexcept;

// Resizes a mapping without copying. Gives its address, or null with nothing changed.
std::byte* remap(void* base, std::size_t bytes, std::size_t new_bytes, bool may_move) noexcept;

// Gives the memory back and keeps the addresses. It fails for memory that the program has locked.
bool decommit(void* base, std::size_t bytes) noexcept;

// Undoes what a program can have done to a range with madvise and mprotect, and forbids large
// pages. Gives false if the range cannot be used, as in a child after MADV_DONTFORK.
bool forget_advice(void* base, std::size_t bytes) noexcept;
bool is_locked(void* base, std::size_t bytes) noexcept;

// Says whether the kernel may back a range with large pages, now or later.
void allow_large_pages(const void* base, std::size_t bytes, bool allow) noexcept;

// These make a page resident, or a range where the kernel can. The contents do not change.
void touch(void* address) noexcept;
void prefault(void* base, std::size_t bytes) noexcept;

// Tells whether reading at an address would work, and raises no signal if it would not.
bool is_readable(std::uintptr_t address) noexcept;
// Tests many pages with one call. It gives false if it cannot tell, as before Linux 5.14.
bool is_surely_readable(Range range) noexcept;

}  // namespace pagefam::os
