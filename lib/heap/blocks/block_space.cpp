#include "heap/blocks/block_space.hpp"

namespace pagefam::heap {

void BlockSpace::add(Chain chain) noexcept {
  queue_.insert(Block::format(chain.data(), chain.size(), 0, true));
}

[[gnu::noinline]] void BlockSpace::withdraw(Chain chain) noexcept {
  walk_chain(
      chain,
      [&](Block& block) {
        if (block.is_free()) queue_.erase(block);
        block.set_state(Block::State::kMerged);
      },
      [&](Chain gap) { queue_.report_damage(Block::at(gap.data())); });
}

Block* BlockSpace::take(std::size_t bytes) noexcept {
  Block* block = queue_.find(Block::span_for(bytes));
  if (!is_sound(block)) return nullptr;
  queue_.erase(*block);
  shorten(*block, bytes);
  return block;
}

Block* BlockSpace::take_aligned(std::size_t bytes, std::size_t align) noexcept {
  if (align <= granule_) return take(bytes);
  Block* block = queue_.find(Block::span_for(bytes) + align + Block::kMetaBytes);
  if (!is_sound(block)) return nullptr;
  queue_.erase(*block);
  if (align_up(block->data(), align) != block->data()) {
    Block& front = *block;  // What lies before the aligned address has to be a block too.
    const auto skipped = align_up(front.data() + Block::kMinSpan, align) - front.data();
    block = &cut(front, static_cast<std::size_t>(skipped));
    queue_.insert(front);
  }
  shorten(*block, bytes);
  return block;
}

bool BlockSpace::put(Block& block) noexcept {
  PF_ASSERT(block.intact() && block.is_free());
  if (coalescing != PF_COALESCE_IMMEDIATE) {
    queue_.insert(block);
    return false;
  }
  Block& first = can_merge(block.previous()) ? *block.previous() : block;
  if (&first != &block) queue_.erase(first);
  absorb_up_to_live(first, block);
  queue_.insert(first);
  if (first.next() != nullptr) return false;
  is_sound(first.previous());  // It may be a free block that only seems to keep the chain in use.
  return first.previous() == nullptr;
}

bool BlockSpace::resize(Block& block, std::size_t bytes) noexcept {
  PF_ASSERT(block.intact() && block.is_live());
  std::size_t room = block.span();
  for (Block* next = block.next(); can_merge(next); next = next->next()) room += next->span();
  if (room < Block::span_for(bytes)) return false;
  absorb_up_to_live(block, block);
  shorten(block, bytes);
  return true;
}

void BlockSpace::coalesce(Chain chain) noexcept {
  for (Block* block = &Block::at(chain.data()); is_sound(block); block = block->next()) {
    if (!block->is_free() || !can_merge(block->next())) continue;
    queue_.erase(*block);
    absorb_up_to_live(*block, *block);
    queue_.insert(*block);
  }
}

std::optional<Fault> BlockSpace::rebuild(Chain chain) noexcept {
  std::optional<Fault> fault;
  Block* previous = nullptr;
  const auto relink = [&](Block& block) {
    block.set_previous_span(previous != nullptr ? previous->span() : 0);
    if (block.is_free()) queue_.insert(block);
    previous = &block;
  };
  walk_chain(chain, relink, [&](Chain gap) {
    Block& lost =
        Block::format(gap.data(), gap.size(), 0, gap.end() == chain.end(), Block::State::kLost);
    const OriginId neighbour = previous != nullptr ? previous->origin() : kNoOrigin;
    if (!fault)
      fault = {.kind = PF_FAULT_SMASHED_META, .address = lost.data(), .neighbour = neighbour};
    relink(lost);
  });
  return fault;
}

std::optional<Fault> BlockSpace::diagnose(Chain chain, const void* pointer) noexcept {
  std::optional<Fault> fault = Fault{.kind = PF_FAULT_INTERIOR_POINTER, .address = pointer};
  const auto on_block = [&](Block& block) {
    if (!contains({block.start(), block.span()}, pointer)) return;
    if (block.state() == Block::State::kLost) return fault.reset();
    if (!block.is_live()) fault->kind = PF_FAULT_DOUBLE_FREE;

    // The pointer may have had a meta block of its own before a merge.
    const bool has_room = pointer >= block.data() && address_of(pointer) % Block::kAlign == 0;
    const Block* known = has_room && Block::of(pointer).intact() ? &Block::of(pointer) : nullptr;
    if (known != nullptr && !known->is_live()) fault->kind = PF_FAULT_DOUBLE_FREE;
    if (known == nullptr && block.is_live()) known = &block;
    if (known == nullptr) return;
    fault->allocated = known->origin();
    fault->freed = known->freed_at();
  };
  walk_chain(chain, on_block, [&](Chain gap) {
    if (contains(gap, pointer)) fault->kind = PF_FAULT_SMASHED_META;
  });
  return fault;
}

bool BlockSpace::is_sound(const Block* block) noexcept {
  if (block == nullptr) return false;
  if (block->in_chain()) return true;
  queue_.report_damage(*block);
  return false;
}

// Makes `first` reach over `last`, which may be itself, and the free blocks after that.
void BlockSpace::absorb_up_to_live(Block& first, Block& last) noexcept {
  std::size_t span = static_cast<std::size_t>(last.start() - first.start()) + last.span();
  if (&last != &first) last.mark_merged();
  Block* next = last.next();
  // An overrun of the last block shows here, while its free can still be blamed.
  if (next != nullptr && !next->is_free()) is_sound(next);
  for (; can_merge(next); next = next->next()) {
    queue_.erase(*next);
    next->mark_merged();
    span += next->span();
  }
  if (span == first.span()) return;
  first.set_span(span, next == nullptr);
  if (next != nullptr) next->set_previous_span(span);
}

// Cuts a block after its first `span` bytes, and gives the rest as a free block.
Block& BlockSpace::cut(Block& block, std::size_t span) noexcept {
  PF_ASSERT(span >= Block::kMinSpan && span + Block::kMinSpan <= block.span());
  const bool last = block.next() == nullptr;
  Block& rest = Block::format(block.start() + span, block.span() - span, span, last);
  if (!last) rest.next()->set_previous_span(rest.span());
  block.set_span(span, false);
  return rest;
}

void BlockSpace::shorten(Block& block, std::size_t bytes) noexcept {
  const std::size_t span = round_up(Block::span_for(bytes), granule_);
  if (span + Block::kMinSpan <= block.span()) queue_.insert(cut(block, span));
}

}  // namespace pagefam::heap
