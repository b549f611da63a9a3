// One family's live guarded blocks.
#pragma once

#include "heap/guards/guarded_page.hpp"

namespace pagefam::heap {

// This is called with no lock held before a block is guarded or freed. It is set at start.
inline constinit std::atomic<void (*)() noexcept> before_guarding{nullptr};

// The family's lock protects it.
class GuardedBlocks {
 public:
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

  GuardedPage::FreePages* free_pages = nullptr;  // Only GuardedPage::take uses this.

 private:
  PageList live_;
  std::size_t live_blocks_ = 0;
  std::size_t live_bytes_ = 0;
  std::size_t page_bytes_ = 0;
};

}  // namespace pagefam::heap
