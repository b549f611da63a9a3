// One family's blocks, ordinary and huge, and the pages that hold them.
#pragma once

#include <optional>
#include <utility>

#include "heap/blocks/block_space.hpp"
#include "heap/blocks/quarantine.hpp"
#include "heap/pages/page_pool.hpp"

namespace pagefam::heap {

struct BlockRequest {
  std::size_t bytes;
  OriginId origin;
  std::uint64_t epoch = 0;
  std::size_t replaced = 0;    // The family will get these bytes back once this succeeds.
  std::size_t room = bytes;    // A cell should have this much, because it is likely to grow.
  std::size_t spare = 0;       // For that reason a new page should have this much after the block.
  bool may_be_sparse = false;  // It comes from calloc, as tables do that are mostly left alone.
};

// The family's lock protects it.
class BlockHeap {
 public:
  // Past this size a block has a page to itself, which can be resized without copying.
  static constexpr std::size_t kHugeBytes = kMiB;

  BlockHeap(PageOwner& owner, std::size_t align) noexcept;

  // With no room for a block, `data` is null, and `page_bytes` is the size of the page that it
  // needs.
  struct Outcome {
    void* data = nullptr;
    std::size_t page_bytes = 0;
  };
  // `fresh` is null at first. If a page is needed, the caller makes it and calls again.
  Outcome allocate(const BlockRequest& request, Page* fresh) noexcept;
  // The lock must not be held for this. It gives null when memory has run out.
  Page* make_page(const BlockRequest& request, std::size_t bytes) noexcept;
  static void drop_page(Page& page, bool keep, const Tombstone& last_freed = {}) noexcept;

  // Tells whether a record that was looked up without the lock is still a pointer's page.
  bool has(const Page& page, const void* pointer) const noexcept {
    return page.is_in_use && page.owner == &owner_ && contains(page.memory(), pointer);
  }
  // Gives the live block whose data this is. Otherwise it gives null, and a fault is pending.
  Block* find_live(Page& page, const void* data) noexcept;
  void free(Page& page, Block& block, OriginId freed_at) noexcept;
  // Gives the data's address, or null if the block would have to be copied.
  void* resize(Page& page, Block& block, const BlockRequest& request) noexcept;
  void grow_to_one_byte(Block& block) noexcept;  // An empty block always has room for that.
  void free_all(OriginId freed_at) noexcept;

  void set_placement(pf_placement placement) noexcept { rebuild(placement); }
  void set_coalescing(pf_coalescing coalescing) noexcept;
  void empty_quarantine() noexcept;
  // Looks at every meta block, red zone and poisoned block, until it finds a fault.
  void check() noexcept;

  static Chain chain_of(const Page& page) noexcept;

  // The page with the latest epoch comes first.
  const PageList& pages() const noexcept { return pages_; }
  BlockSpace& space() noexcept { return space_; }
  std::size_t live_blocks() const noexcept { return live_blocks_; }
  std::size_t live_bytes() const noexcept { return live_bytes_; }
  std::size_t free_blocks() const noexcept { return space_.queue().size() + quarantine_.blocks(); }
  std::size_t page_bytes() const noexcept { return page_bytes_; }

  std::atomic<bool> hot{false};  // Empty pages then join the reserve, and new pages are larger.
  std::optional<Fault> fault;    // This is the first that was found since the lock was taken.

 private:
  // Where free blocks merge at once, an empty page is one block, and so needs no count.
  bool counts_occupied() const noexcept { return space_.coalescing != PF_COALESCE_IMMEDIATE; }
  Block* take(std::size_t bytes) noexcept;
  Block& take_from_new(Page& page, std::size_t bytes) noexcept;
  bool is_huge(std::size_t bytes) const noexcept { return data_offset_ + bytes > kHugeBytes; }
  std::size_t page_bytes_for(std::size_t bytes, std::size_t spare = 0) const noexcept;
  void remove_page(Page& page, const Tombstone& last_freed = {}) noexcept;
  void make_live(Block& block, const BlockRequest& request) noexcept;
  void recycle(Page& page, Block& block) noexcept;
  void hold(const Page& page, Block& block, OriginId freed_at) noexcept;
  void evict_oldest() noexcept;
  void check_red_zones(Block& block) noexcept;
  void diagnose(const Page& page, const void* data) noexcept;
  void coalesce() noexcept;
  void repair_if_damaged() noexcept;
  void rebuild(pf_placement placement) noexcept;
  void note(const std::optional<Fault>& found) noexcept;

  BlockSpace space_;
  PageOwner& owner_;
  std::size_t align_;
  std::size_t data_offset_;
  std::atomic<std::size_t> huge_blocks_{0};
  PageList pages_;
  Quarantine quarantine_;
  std::size_t live_blocks_ = 0;
  std::size_t page_bytes_ = 0;
  // Next to live_blocks_, this would be read with it as a vector, which waits for earlier stores.
  std::size_t live_bytes_ = 0;
  std::size_t frees_since_coalescing_ = 0;
};

}  // namespace pagefam::heap
