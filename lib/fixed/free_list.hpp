// The free-list strategy of a fixed heap: a family's blocks and placement policies, in one buffer.
#pragma once

#include "fixed/heap.hpp"
#include "heap/blocks/block_space.hpp"

namespace pagefam::fixed {

class FreeList final : public Strategy {
 public:
  FreeList(std::span<std::byte> memory, std::size_t block_size, pf_placement placement,
           pf_coalescing coalescing) noexcept;

  void* allocate(const Allocation& wanted, std::size_t align) noexcept override;
  std::optional<std::size_t> free(std::byte* data) noexcept override;
  void reset() noexcept override;
  void for_each_live(Visitor visit) const override;
  Space space() const noexcept override;
  std::optional<heap::Fault> take_fault() noexcept override;

 private:
  // Marks this heap's live blocks. It differs from Block::kFamily, and from the mark of any heap
  // around or inside this one, so their blocks cannot be freed here.
  std::uint32_t mark() const noexcept {
    return static_cast<std::uint32_t>(address_of(chain_.data())) | 1;
  }

  heap::BlockSpace blocks_{kAlign};
  heap::Chain chain_;
  std::size_t block_size_;
};

}  // namespace pagefam::fixed
