// Leads from any address to its page, without reading the address. Writers hold locks::pool.
#pragma once

#include "heap/pages/page.hpp"

namespace pagefam::heap::page_map {

Page* find(const void* address) noexcept;

// For an address that has no page, tells how far on the next one with a page is, at the nearest.
std::size_t unmapped_bytes_from(const void* address) noexcept;

// Makes room for a range, after which assign() cannot fail.
bool prepare(const void* base, std::size_t bytes) noexcept;
// Makes sure that the next prepare() of a single address cannot fail, wherever that turns out to
// be.
bool prepare_anywhere() noexcept;
void assign(const void* base, std::size_t bytes, Page* page) noexcept;

}  // namespace pagefam::heap::page_map
