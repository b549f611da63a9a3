// Splitting and merging of blocks, for families and free-list heaps alike.
#pragma once

#include <optional>

#include "heap/blocks/free_queue.hpp"
#include "heap/origins/fault.hpp"

namespace pagefam::heap {

// Manages the free blocks of chains that the caller owns and locks. An operation that meets a
// smashed block leaves it alone and marks the space damaged. The owner then calls begin_rebuild(),
// and rebuild() with each chain.
class BlockSpace {
 public:
  // Blocks are cut at multiples of `granule`, so all share the alignment of a chain's first.
  explicit BlockSpace(std::size_t granule) noexcept : granule_(granule) {}

  // Makes a chain one free block.
  void add(Chain chain) noexcept;
  // Takes a chain's free blocks out of the queue.
  void withdraw(Chain chain) noexcept;

  // Each gives a block with room for `bytes`, which the caller then marks live, or null.
  Block* take(std::size_t bytes) noexcept;
  Block* take_aligned(std::size_t bytes, std::size_t align) noexcept;
  // Queues what a block that is not in the queue has to spare beyond `bytes`.
  void shorten(Block& block, std::size_t bytes) noexcept;
  // Takes back a block that has been marked free. Tells whether it has merged with its whole chain.
  bool put(Block& block) noexcept;
  // Grows a block into free successors, or gives its tail back.
  bool resize(Block& block, std::size_t bytes) noexcept;

  // Merges what deferred coalescing has left apart.
  void coalesce(Chain chain) noexcept;

  void begin_rebuild(pf_placement placement) noexcept { queue_.reset(placement); }
  // Queues a chain's free blocks and turns gaps into lost blocks. Gives the first gap's fault.
  std::optional<Fault> rebuild(Chain chain) noexcept;

  // Names what is wrong with a pointer into a chain that is not the data of a live block.
  // Gives nothing for a lost block, which has been reported already.
  static std::optional<Fault> diagnose(Chain chain, const void* pointer) noexcept;

  const Block* damage() const noexcept { return queue_.damage(); }
  FreeQueue& queue() noexcept { return queue_; }
  const FreeQueue& queue() const noexcept { return queue_; }

  pf_coalescing coalescing = PF_COALESCE_IMMEDIATE;

 private:
  bool is_sound(const Block* block) noexcept;
  bool can_merge(const Block* block) noexcept {
    return block != nullptr && block->is_free() && is_sound(block);
  }
  void absorb_up_to_live(Block& first, Block& last) noexcept;
  Block& cut(Block& block, std::size_t span) noexcept;

  FreeQueue queue_;
  std::size_t granule_;
};

}  // namespace pagefam::heap
