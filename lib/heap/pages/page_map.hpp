// Leads from any address to its page, without reading the address. Writers hold locks::pool.
#pragma once

#include "heap/pages/page.hpp"

namespace pagefam::heap::page_map {

// Inline code in programs reaches this through pf_detail_regions. The library's own goes directly.
inline constinit std::array<pf_run_entry*, PF_REGIONS> regions{};

Page* find(const void* address) noexcept;

// Gives the entry through which the inline free finds a unit of a run. The run fills it in.
pf_run_entry& entry_of(const void* unit) noexcept;

// For an address that has no page, tells how far on the next one with a page is, at the nearest.
std::size_t unmapped_bytes_from(const void* address) noexcept;

// Makes a page's addresses lead to it. Gives false when there is no memory for that.
bool enter(Page& page) noexcept;
void erase(const Page& page) noexcept;

// Makes sure that the next huge block can be entered, wherever it turns out to be.
bool prepare_for_huge() noexcept;

}  // namespace pagefam::heap::page_map
