// Where pages come from and go to. An idle page waits here for its owner: resident while the
// reserve has room for it, and after that as addresses alone.
#pragma once

#include <cstddef>

#include "heap/pages/page.hpp"

namespace pagefam::heap::page_pool {

struct PageRequest {
  Family* family;
  PageOwner* owner;
  Page::Kind kind;
  std::size_t bytes;
  std::size_t align;
  bool dense = false;  // The owner is large, and will soon touch the whole page.
};

// An idle page of the owner with that size, or null.
Page* reuse(const PageRequest& request) noexcept;

// Gives `page` new, zeroed memory and enters it in the page map. False when memory has run out.
bool create(Page& page, const PageRequest& request) noexcept;

// With `keep`, the page joins the reserve. Otherwise its memory goes back at once.
void retire(Page& page, bool keep) noexcept;

// Resizes a huge page without copying, which may move it.
bool resize_huge(Page& page, std::size_t bytes, std::size_t align) noexcept;

// Finds an unmapped huge block among the last few.
bool find_tombstone(const void* address, Tombstone& found, Family*& family) noexcept;

// Empties the reserve.
void trim() noexcept;

// The last resort when address space has run out: unmaps the idle pages, if that makes room for
// `wanted` bytes. No family is given their addresses again.
bool surrender(std::size_t wanted) noexcept;

// It has addresses in it that a leak scan must not take for the program's.
Range own_state() noexcept;

// All that the calling thread has ever given back to the kernel.
std::size_t bytes_given_back() noexcept;

}  // namespace pagefam::heap::page_pool
