// The meta block, and walks along a chain of blocks.
#pragma once

#include "base/hash.hpp"
#include "heap/origins/origin.hpp"
#include "os/sanitizer.hpp"

namespace pagefam::heap {

// A meta block, which its data block follows. Subtleties:
//  - The span covers both, and any remainder too small to be a block. So a free recovers it.
//  - The seal is a checksum of the fields and of the block's address. Check intact() before
//    trusting or changing a block, because a change may seal it anew.
//  - The seal is a sum with a term for each field, so that changing one field changes one term.
//    Such a change leaves a smashed block smashed, and needs no check.
//  - A free block keeps its queue links where a live one keeps size, epoch and front red zone.
//    So the links are outside the data that a dangling pointer reaches.
//  - While a block is live, the field for where it was freed holds the mark of its fixed heap.
//  - A block that a neighbour absorbs stays readable as kMerged, which names a later double free.
class alignas(16) Block {
 public:
  enum class State : std::uint16_t {
    kFree,
    kLive,
    kQuarantined,  // The block is freed, and held back from reuse.
    kMerged,
    kLost,  // The block stands in for smashed meta blocks, and is never used again.
  };

  static constexpr std::uint32_t kFamily = 0;  // It marks every block outside a fixed heap.
  static constexpr std::size_t kAlign = 16;
  static constexpr std::size_t kMetaBytes = 48;
  static constexpr std::size_t kMinSpan = kMetaBytes + kAlign;

  static constexpr std::size_t span_for(std::size_t bytes) noexcept {
    return std::max(kMinSpan, kMetaBytes + round_up(bytes, kAlign));
  }

  static Block& at(std::byte* start) noexcept { return *reinterpret_cast<Block*>(start); }
  static Block& of(const void* data) noexcept {
    return at(static_cast<std::byte*>(const_cast<void*>(data)) - kMetaBytes);
  }

  // A free reads a block's meta block, and only then learns where its neighbours' are. Those of
  // small blocks lie nearby, so asking for them at once lets the cache misses overlap.
  [[gnu::always_inline]] static void prefetch_around(const void* data) noexcept {
#pragma GCC unroll 9
    for (std::ptrdiff_t offset = -304; offset <= 208; offset += 64)
      __builtin_prefetch(
          reinterpret_cast<void*>(address_of(data) + static_cast<std::uintptr_t>(offset)));
  }

  // Writes a new meta block.
  PF_NO_ASAN static Block& format(std::byte* start, std::size_t span, std::size_t previous_span,
                                  bool last, State state = State::kFree) noexcept {
    PF_ASSERT((address_of(start) | span) % kAlign == 0 && span >= kMinSpan && span <= UINT32_MAX);
    Block& block = at(start);
    block.span_ = static_cast<std::uint32_t>(span) | (last ? kIsLast : 0);
    block.previous_span_ = static_cast<std::uint32_t>(previous_span);
    block.origin_ = block.freed_at_ = kNoOrigin;
    block.state_ = state;
    block.reseal();
    return block;
  }

  std::byte* start() noexcept { return reinterpret_cast<std::byte*>(this); }
  std::byte* data() noexcept { return start() + kMetaBytes; }
  PF_NO_ASAN std::size_t span() const noexcept { return span_ & ~kIsLast; }
  PF_NO_ASAN std::size_t previous_span() const noexcept { return previous_span_; }
  std::size_t capacity() const noexcept { return span() - kMetaBytes; }
  PF_NO_ASAN Block* next() noexcept {
    return (span_ & kIsLast) != 0 ? nullptr : &at(start() + span_);
  }
  PF_NO_ASAN Block* previous() noexcept {
    return previous_span_ == 0 ? nullptr : &at(start() - previous_span_);
  }

  PF_NO_ASAN State state() const noexcept { return state_; }
  bool is_free() const noexcept { return state() == State::kFree; }
  bool is_live() const noexcept { return state() == State::kLive; }
  PF_NO_ASAN OriginId origin() const noexcept { return origin_; }
  PF_NO_ASAN OriginId freed_at() const noexcept { return is_live() ? kNoOrigin : freed_at_; }
  // This is the size that was asked for, which may be less than the capacity.
  PF_NO_ASAN std::size_t bytes() const noexcept { return words_[kBytes]; }
  PF_NO_ASAN std::uint64_t epoch() const noexcept { return words_[kEpoch]; }
  PF_NO_ASAN Block* next_in_quarantine() const noexcept {
    return reinterpret_cast<Block*>(words_[kEpoch]);
  }

  PF_NO_ASAN bool intact() const noexcept { return seal_ == checksum(); }
  PF_NO_ASAN bool is_live_in(std::uint32_t heap_mark) const noexcept {
    return is_live() && freed_at_ == heap_mark && intact();
  }
  bool in_chain() const noexcept { return intact() && state() != State::kMerged; }
  PF_NO_ASAN bool front_intact() const noexcept { return words_[kFrontZone] == kFrontPattern; }

  PF_NO_ASAN void mark_live(std::size_t bytes, OriginId origin, std::uint64_t epoch,
                            std::uint32_t heap_mark = kFamily) noexcept {
    words_[kBytes] = bytes;
    words_[kEpoch] = epoch;
    words_[kFrontZone] = kFrontPattern;
    origin_ = origin;
    freed_at_ = heap_mark;
    set_state(State::kLive);
  }
  PF_NO_ASAN void mark_freed(State state, OriginId freed_at) noexcept {
    words_[kEpoch] = 0;
    freed_at_ = freed_at;
    set_state(state);
  }
  PF_NO_ASAN void set_state(State state) noexcept {
    state_ = state;
    reseal();
  }
  PF_NO_ASAN void mark_merged() noexcept {
    PF_ASSERT(is_free());
    change(state_, State::kMerged, kStateFactor);
  }
  PF_NO_ASAN void set_span(std::size_t span, bool last) noexcept {
    change(span_, static_cast<std::uint32_t>(span) | (last ? kIsLast : 0), kSpanFactor);
  }
  PF_NO_ASAN void set_previous_span(std::size_t span) noexcept {
    change(previous_span_, static_cast<std::uint32_t>(span), kPreviousFactor);
  }
  PF_NO_ASAN void set_next_in_quarantine(Block* next) noexcept {
    words_[kEpoch] = address_of(next);
    reseal();
  }

 private:
  friend struct QueueLinks;

  static constexpr std::uint32_t kIsLast = 1;  // A chain's last block has this bit in `span_`.

  enum Word { kBytes, kEpoch, kFrontZone };
  static constexpr std::uint64_t kFrontPattern = 0xFAFAFAFAFAFAFAFA;

  // They are odd, so that any change to one field changes the sum.
  static constexpr std::uint32_t kSpanFactor = 0x2C1B3C6D, kPreviousFactor = 0x297A2D39,
                                 kOriginFactor = 0x5BD1E995, kFreedFactor = 0x61C88647,
                                 kStateFactor = 0x7FEB352D;

  PF_NO_ASAN std::uint32_t checksum() const noexcept {
    const bool has_size = state_ == State::kLive || state_ == State::kQuarantined;
    const std::uint64_t words = has_size ? words_[kBytes] * kHashFactor + words_[kEpoch] : 0;
    return static_cast<std::uint32_t>((address_of(this) + words) * kHashFactor >> 32) +
           span_ * kSpanFactor + previous_span_ * kPreviousFactor + origin_ * kOriginFactor +
           freed_at_ * kFreedFactor + static_cast<std::uint32_t>(state_) * kStateFactor;
  }
  template <class Field>
  PF_NO_ASAN void change(Field& field, Field value, std::uint32_t factor) noexcept {
    seal_ += (static_cast<std::uint32_t>(value) - static_cast<std::uint32_t>(field)) * factor;
    field = value;
  }
  PF_NO_ASAN void reseal() noexcept { seal_ = checksum(); }

  std::uint32_t seal_;  // It comes first, so that even the shortest overrun from below changes it.
  std::uint32_t span_;
  std::uint32_t previous_span_;  // This is 0 in a page's first block.
  OriginId origin_;
  // While the block is live, this names its owner instead. A fixed heap can lie inside another's
  // block, so the address alone does not tell whose block it is.
  OriginId freed_at_;
  State state_;
  std::uint16_t colour_;  // Red or black, as a node of the free queue's tree.
  std::uint64_t words_[3];
};

static_assert(sizeof(Block) == Block::kMetaBytes);

// The memory that one chain of blocks covers.
using Chain = std::span<std::byte>;

inline void skip_gap(Chain /*gap*/) noexcept {}

// Gives the first block that matches, or null. On the way it visits each gap, which reaches from a
// smashed meta block to the next intact one.
template <class Matches, class OnGap = void (*)(Chain)>
Block* find_in_chain(Chain chain, Matches matches, OnGap on_gap = skip_gap) {
  std::size_t offset = 0;
  while (offset < chain.size()) {
    Block& block = Block::at(&chain[offset]);
    if (block.in_chain()) {
      offset += block.span();
      if (matches(block)) return &block;
      continue;
    }
    std::size_t end = offset + Block::kMinSpan;
    while (end + Block::kMinSpan <= chain.size() && !Block::at(&chain[end]).in_chain()) {
      end += Block::kAlign;
    }
    if (end + Block::kMinSpan > chain.size()) end = chain.size();
    on_gap(chain.subspan(offset, end - offset));
    offset = end;
  }
  return nullptr;
}

// Visits every block and every gap, in order.
template <class OnBlock, class OnGap = void (*)(Chain)>
void walk_chain(Chain chain, OnBlock on_block, OnGap on_gap = skip_gap) {
  const auto visit = [&](Block& block) { return on_block(block), false; };
  find_in_chain(chain, visit, on_gap);
}

}  // namespace pagefam::heap
