// Where pages come from and go to. A new page is cut from the idle memory of its pool if that has
// room, and otherwise from addresses that have never been used.
#pragma once

#include <optional>

#include "heap/pages/page.hpp"

namespace pagefam::heap::page_pool {

// How much of a page the program is likely to write. Large pages make the rest resident too.
enum class Use : std::uint8_t { kLittle, kUnknown, kAll };

struct Request {
  PageOwner& owner;
  Page::Kind kind;
  std::size_t bytes;
  std::size_t align;
  Use use = Use::kLittle;
};

// Gives `page` its memory and enters it in the page map. Gives false when memory has run out. It
// may fault memory in, so no lock may be held.
bool fill(Page& page, const Request& request) noexcept;

// Takes the page's memory back. The caller must call reserve::purge() once it holds no lock.
void retire(Page& page, bool keep, const Tombstone& last_freed = {}) noexcept;

// Resizes a huge block's page without copying, and may move it. Gives false with nothing changed.
bool resize_huge(Page& page, std::size_t bytes, std::size_t align) noexcept;

// Tells what is known of an address that was once in a page, and gives nothing for any other.
std::optional<Tombstone> find_tombstone(const void* address) noexcept;

// Gives back the part of the latest large page that no family has been given yet.
void trim() noexcept;

// Unmaps the addresses that were mapped ahead of need.
void unmap_spare_addresses() noexcept;

}  // namespace pagefam::heap::page_pool
