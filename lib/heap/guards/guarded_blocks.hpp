// One family's guarded blocks. Its pages serve no other family.
#pragma once

#include "heap/guards/guarded_page.hpp"

namespace pagefam::heap {

// This is called with no lock held before a block is guarded or freed. It is set at start.
inline constinit std::atomic<void (*)() noexcept> before_guarding{nullptr};

// The family's lock protects it.
class GuardedBlocks {
 public:
  // Gives the size of the page that a block needs, without its guard.
  static std::size_t usable_bytes_for(std::size_t bytes) noexcept;

  // Gives a free page of that size that has waited long enough, or else null. With `at_once` it
  // need not have waited.
  GuardedPage* take_free(std::size_t usable_bytes, bool at_once) noexcept;
  // Takes back a page that has no live block, and is inaccessible.
  void put_free(GuardedPage& page) noexcept;

  // Makes a page usable for its placed block, within the budget. The lock need not be held.
  static bool open(GuardedPage& page) noexcept;
  static void close(GuardedPage& page) noexcept;

  void make_live(GuardedPage& page) noexcept;
  // Gives a fault if the bytes beside the block were written to.
  std::optional<Fault> free(GuardedPage& page, OriginId freed_at) noexcept;
  std::optional<Fault> check() const noexcept;
  void grow_to_one_byte(GuardedPage& page) noexcept;

  // The latest block comes first.
  const PageList& live() const noexcept { return live_; }
  std::size_t live_blocks() const noexcept { return live_blocks_; }
  std::size_t live_bytes() const noexcept { return live_bytes_; }
  std::size_t page_bytes() const noexcept { return page_bytes_; }

 private:
  using FreePages = std::array<PageList, 48>;  // The index is the size's power of two.

  PageList live_;
  FreePages* free_ = nullptr;  // Only a family that is guarded pays for these.
  std::size_t live_blocks_ = 0;
  std::size_t live_bytes_ = 0;
  std::size_t page_bytes_ = 0;
};

}  // namespace pagefam::heap
