// Where pages come from and go to. A new page is cut from the idle memory of its pool if that has
// room, and otherwise from addresses that have never been used.
#pragma once

#include <optional>

#include "heap/pages/page.hpp"

namespace pagefam::heap::page_pool {

struct Request {
  PageOwner& owner;
  Page::Kind kind;
  std::size_t bytes;
  std::size_t align;
  bool dense = false;  // All of the page will soon be written, so large pages waste nothing.
};

// Gives `page` its memory and enters it in the page map. Gives false when memory has run out.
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

// Gives the pool's own state. A leak scan must not take the addresses in it for the program's.
Range own_state() noexcept;

// Learns whether a program writes all of its large allocations, or leaves most of them untouched,
// as it does with stacks and sparse tables. Now and then a new page is watched to find out.
class FillWatch {
 public:
  bool expects_dense(std::size_t bytes) noexcept;
  // Call this before a page goes. It tells whether that was the watched one, and was well filled.
  bool was_filled(const Page& page) noexcept { return page.base == watched_.data() && look(); }
  void watch(const Page& page) noexcept {
    if (is_due_ && page.came_zeroed) watched_ = page.memory();
  }

 private:
  bool look() noexcept;

  Range watched_;
  std::size_t trusted_bytes_ = 0;  // This much more is taken to be dense.
  bool is_due_ = true;             // The latest page was not trusted, so it is to be watched.
};

}  // namespace pagefam::heap::page_pool
