// The buddy strategy of a fixed heap.
#pragma once

#include "fixed/record.hpp"

namespace pagefam::fixed {

// Hirschberg's Fibonacci buddy system. A segment of order n has F(n) basic blocks, for F = 1, 2,
// 3, 5, 8... It splits into a left buddy of order n - 2 and a right one of order n - 1.
//
//     free  | Segment | list hook |                     |
//     live  | Segment | (padding) | Record | data       |
class Buddy final : public Strategy {
 public:
  static constexpr std::size_t kHeaderBytes = 32;

  Buddy(std::span<std::byte> memory, std::size_t block_size) noexcept;

  void* allocate(const Allocation& wanted, std::size_t align) noexcept override;
  std::optional<std::size_t> free(std::byte* data) noexcept override;
  void reset() noexcept override;
  void for_each_live(Visitor visit) const override;
  Space space() const noexcept override;
  std::optional<heap::Fault> take_fault() noexcept override;

 private:
  struct Segment {
    std::uint32_t seal;
    std::uint32_t data_offset;  // This is 0 while the segment is free.
    std::uint8_t order;
    std::uint8_t depth;     // How often it was split. At depth 0 there is no buddy.
    std::uint8_t is_right;  // Whether this is the right child of its parent.
    // A left child keeps its parent's `is_right` here, and a right child its parent's `inherited`,
    // so that a merge can restore both.
    std::uint8_t inherited;
    alignas(kAlign) ListHook hook;

    std::byte* start() noexcept { return reinterpret_cast<std::byte*>(this); }
    std::uint32_t checksum() const noexcept;
    bool intact() const noexcept { return seal == checksum(); }
    void reseal() noexcept { seal = checksum(); }
  };
  static_assert(sizeof(Segment) == kHeaderBytes);

  // This is enough for 4 GiB of the smallest basic blocks.
  static constexpr std::size_t kOrders = 42;

  std::size_t bytes_of(std::size_t order) const noexcept;
  Segment& make(std::byte* start, std::size_t order, std::size_t depth, bool is_right,
                bool inherited) noexcept;
  void list(Segment& segment) noexcept;
  void unlist(Segment& segment) noexcept;
  Segment& split(Segment& parent, std::size_t wanted_order) noexcept;
  Segment* merge(Segment& segment) noexcept;
  Segment* segment_of(std::byte* data) const noexcept;
  void partition() noexcept;
  template <class Visit>
  void for_each_segment(Visit visit) const;

  std::span<std::byte> memory_;
  std::size_t block_size_;
  std::array<List<Segment, &Segment::hook>, kOrders> free_lists_;
  void* damage_ = nullptr;
};

}  // namespace pagefam::fixed
