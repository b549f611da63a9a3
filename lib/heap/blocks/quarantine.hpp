// Delays the reuse of freed blocks, under full checks or a sanitizer.
#pragma once

#include "heap/blocks/block.hpp"

namespace pagefam::heap {

// One family's freed blocks that wait, oldest first, so that a stale access still finds poison.
class Quarantine {
 public:
  // A larger block is not held, because it would push out all the others.
  static constexpr std::size_t kLargestBlock = 8 * kMiB;

  void push(Block& block) noexcept {
    PF_ASSERT(block.state() == Block::State::kQuarantined);
    // If the newest block is smashed, it is left alone: writing the link would seal it anew and
    // hide the damage.
    if (newest_ != nullptr && newest_->intact()) newest_->set_next_in_quarantine(&block);
    if (newest_ == nullptr) oldest_ = &block;
    newest_ = &block;
    ++blocks_;
    bytes_ += weight(block);
    total_bytes.fetch_add(weight(block), std::memory_order_relaxed);
  }

  // The oldest block must be intact.
  Block& pop() noexcept {
    PF_ASSERT(oldest_ != nullptr && oldest_->intact());
    Block& block = *oldest_;
    oldest_ = block.next_in_quarantine();
    if (oldest_ == nullptr) newest_ = nullptr;
    --blocks_;
    bytes_ -= weight(block);
    total_bytes.fetch_sub(weight(block), std::memory_order_relaxed);
    return block;
  }

  void clear() noexcept {
    total_bytes.fetch_sub(bytes_, std::memory_order_relaxed);
    *this = {};
  }

  Block* oldest() const noexcept { return oldest_; }
  std::size_t blocks() const noexcept { return blocks_; }

  bool is_overfull() const noexcept {
    return bytes_ > kOwnBytes && total_bytes.load(std::memory_order_relaxed) > kSharedBytes;
  }

 private:
  // All families together may hold this much.
  static constexpr std::size_t kSharedBytes = 32 * kMiB;
  // One family may hold this much, however full the others are.
  static constexpr std::size_t kOwnBytes = 256 * kKiB;

  static std::size_t weight(const Block& block) noexcept { return Block::span_for(block.bytes()); }

  static inline std::atomic<std::size_t> total_bytes{0};

  Block* oldest_ = nullptr;
  Block* newest_ = nullptr;
  std::size_t blocks_ = 0;
  std::size_t bytes_ = 0;
};

}  // namespace pagefam::heap
