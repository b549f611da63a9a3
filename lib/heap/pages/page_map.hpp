// Leads from any address to its page, without reading the address. Writers hold locks::pool.
#pragma once

#include "base/function_ref.hpp"
#include "heap/pages/page.hpp"

namespace pagefam::heap::page_map {

Page* find(const void* address) noexcept;
// This is quicker, for an address that is known to have a page, in a run or not.
Page& at(const void* address, bool is_run) noexcept;

// For an address that has no page, tells how far on the next one with a page is, at the nearest.
std::size_t unmapped_bytes_from(const void* address) noexcept;

// Calls visit(address, whether it is a run's) with the first address that leads to each page. It
// takes no lock, so the page may be gone by then.
void for_each_start(FunctionRef<const std::byte*, bool> visit);

// Makes a page's addresses lead to it. Gives false when there is no memory for that.
bool enter(Page& page) noexcept;
void erase(const Page& page) noexcept;

// Makes sure that the next huge block can be entered, wherever it turns out to be.
bool prepare_for_huge() noexcept;

}  // namespace pagefam::heap::page_map
