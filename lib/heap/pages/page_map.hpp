// From any address to its page, without reading the address. Writers hold locks::pool.
#pragma once

#include <cstddef>
#include <cstdint>

#include "heap/pages/page.hpp"

namespace pagefam::heap::page_map {

Page* find(const void* address) noexcept;

// For an address that has no page: how far on the next one with a page can be, at the nearest.
std::size_t unmapped_bytes_from(const void* address) noexcept;

// Makes room for a range, after which assign() cannot fail.
bool prepare(const void* base, std::size_t bytes) noexcept;
void assign(const void* base, std::size_t bytes, Page* page) noexcept;

// Whether inline code in the process uses this copy of the library, and not one loaded before it.
bool is_the_published_copy() noexcept;

// Shows a run to the inline free, or hides it again.
void publish_run(const void* base, std::uint32_t reciprocal, std::uint32_t slot) noexcept;
void withdraw_run(const void* base) noexcept;

}  // namespace pagefam::heap::page_map
