#include "fixed/free_list.hpp"

namespace pagefam::fixed {

using heap::Block;

FreeList::FreeList(std::span<std::byte> memory, std::size_t block_size, pf_placement placement,
                   pf_coalescing coalescing) noexcept
    : chain_(memory), block_size_(block_size) {
  blocks_.coalescing = coalescing;
  blocks_.begin_rebuild(placement);
  blocks_.add(chain_);
}

void* FreeList::allocate(const Allocation& wanted, std::size_t align) noexcept {
  const std::size_t room =
      round_to_blocks(Block::span_for(wanted.bytes), block_size_) - Block::kMetaBytes;
  Block* block = blocks_.take_aligned(room, align);
  if (block == nullptr && blocks_.coalescing == PF_COALESCE_DEFERRED) {
    blocks_.coalesce(chain_);
    block = blocks_.take_aligned(room, align);
  }
  if (block == nullptr) return nullptr;
  block->mark_live(wanted.bytes, wanted.origin, wanted.epoch, mark());
  return block->data();
}

std::optional<std::size_t> FreeList::free(std::byte* data) noexcept {
  if (data < chain_.data() + Block::kMetaBytes) return std::nullopt;
  Block& block = Block::of(data);
  if (!block.is_live_in(mark())) return std::nullopt;
  const std::size_t bytes = block.bytes();
  block.mark_freed(Block::State::kFree, heap::kNoOrigin);
  blocks_.put(block);
  return bytes;
}

void FreeList::reset() noexcept {
  blocks_.withdraw(chain_);
  blocks_.begin_rebuild(blocks_.queue().placement());
  blocks_.add(chain_);
}

void FreeList::for_each_live(Visitor visit) const {
  heap::walk_chain(chain_, [&](Block& block) {
    if (block.is_live()) visit({block.data(), block.bytes(), block.origin(), block.epoch()});
  });
}

Strategy::Space FreeList::space() const noexcept {
  Space space;
  heap::walk_chain(chain_, [&](const Block& block) {
    space.meta_bytes += Block::kMetaBytes;
    if (block.is_free()) space.add_free(block.span());
  });
  return space;
}

std::optional<heap::Fault> FreeList::take_fault() noexcept {
  const Block* damage = blocks_.damage();
  if (damage == nullptr) return std::nullopt;
  blocks_.begin_rebuild(blocks_.queue().placement());
  return blocks_.rebuild(chain_).value_or(
      heap::Fault{.kind = PF_FAULT_SMASHED_META, .address = damage + 1});
}

}  // namespace pagefam::fixed
