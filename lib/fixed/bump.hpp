// The bump strategy of a fixed heap.
#pragma once

#include "fixed/record.hpp"

namespace pagefam::fixed {

// Allocates from the front. A free is only noted, for the leak report: reset() gives the room back.
class Bump final : public Strategy {
 public:
  Bump(std::span<std::byte> memory, std::size_t block_size) noexcept
      : memory_(memory), block_size_(block_size) {}

  void* allocate(const Allocation& wanted, std::size_t align) noexcept override;
  std::optional<std::size_t> free(std::byte* data) noexcept override;
  void reset() noexcept override;
  void for_each_live(Visitor visit) const override;
  Space space() const noexcept override;

 private:
  std::size_t span_for(std::size_t bytes) const noexcept;
  template <class Visit>
  void for_each_record(Visit visit) const;

  std::span<std::byte> memory_;
  std::size_t block_size_;
  std::size_t used_ = 0;
  std::size_t records_ = 0;
};

}  // namespace pagefam::fixed
