#pragma once

#include "fixed/heap.hpp"
#include "heap/blocks/block_space.hpp"

namespace pagefam::fixed {

// The blocks and placement policies of a family, over one buffer.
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
  // Differs from that of a family, and of any heap around or inside this one.
  std::uint32_t owner() const noexcept {
    return static_cast<std::uint32_t>(address_of(chain_.data())) | 1;
  }

  heap::BlockSpace blocks_{kAlign};
  heap::Chain chain_;
  std::size_t block_size_;
};

}  // namespace pagefam::fixed
