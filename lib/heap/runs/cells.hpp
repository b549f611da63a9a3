// How a run is cut into cells, and how the tag of a cell is read and written.
#pragma once

#include <cstdlib>

#include "heap/origins/origin.hpp"
#include "heap/runs/size_class.hpp"

namespace pagefam::heap {

class CellEpochs;

// A live tag is its origin's id times this. For a small array the bytes that were asked for are
// added. Those lie within this distance of the stride, so both can be read back.
inline constexpr std::uint32_t kTagScale = 1024;

// An allocation whose origin does not fit a tag becomes a block, whose meta block has room.
constexpr bool fits_tag(OriginId origin) noexcept {
  return origin < (INT32_MAX - PF_SMALL_BYTES) / kTagScale;
}

constexpr pf_tag tag_for(OriginId origin) noexcept {
  PF_ASSERT(fits_tag(origin));
  return static_cast<pf_tag>(origin * kTagScale);
}

// Gives the index of the cell at an offset from the first cell. The offset must lie inside the run.
constexpr std::size_t cell_at(std::size_t offset, std::uint64_t reciprocal) noexcept {
  return static_cast<std::size_t>(__uint128_t{offset} * reciprocal >> 64);
}

// How the runs of one bin are cut, and how their tags are read.
struct RunLayout {
  enum class Holds : std::uint8_t {
    kObjects,
    kSmallArrays,
    kLargeArrays,  // The size does not fit the tag, and is in a word kSizeDistance words after it.
  };
  static constexpr std::size_t kSizeDistance = 64;
  // More cells to a run would let one live cell keep too much from the kernel.
  static constexpr std::size_t kLargeCellsInARun = 8;

  // `object_bytes` matters only for single objects.
  RunLayout(Holds holds, std::size_t stride, std::size_t object_bytes) noexcept;

  OriginId origin_in(pf_tag tag) const noexcept {
    return (static_cast<std::uint32_t>(tag) - tag_bias + kTagScale - 1) / kTagScale;
  }
  // The cell need not be live. One that was never used has no origin.
  OriginId last_origin_in(pf_tag tag) const noexcept {
    return tag != 0 && tag != INT32_MIN ? origin_in(std::abs(tag)) : kNoOrigin;
  }
  std::size_t bytes_in(const pf_tag* tag) const noexcept {
    if (holds == Holds::kObjects) return most_bytes;
    const auto word = static_cast<std::uint32_t>(
        PF_DETAIL_LOAD(tag[holds == Holds::kLargeArrays ? kSizeDistance : 0]));
    // An overrun may have hit the tag, and the result must still lie within the cell.
    return std::min(holds == Holds::kLargeArrays ? word : stride - (stride - word) % kTagScale,
                    stride);
  }

  // Makes a cell live.
  [[gnu::always_inline]] static void* stamp(Holds holds, pf_cell cell, pf_tag tag,
                                            std::size_t bytes) noexcept {
    PF_ASSERT(tag > 0 && bytes <= kMaxStride);
    cell.data = in_register(cell.data);  // pf_detail_take_cell() says why.
    const auto size = static_cast<pf_tag>(bytes);
    if (holds == Holds::kLargeArrays)
      __atomic_store_n(cell.tag + kSizeDistance, size, __ATOMIC_RELAXED);
    __atomic_store_n(cell.tag, holds == Holds::kSmallArrays ? tag + size : tag, __ATOMIC_RELEASE);
    return cell.data;
  }

  bool has_few_cells() const noexcept { return cells <= kLargeCellsInARun; }
  bool has_tags_inside() const noexcept { return first_offset != 0; }
  std::size_t tag_bytes_per_cell() const noexcept {
    return (holds == Holds::kLargeArrays ? 2 : 1) * sizeof(pf_tag);
  }
  std::size_t tag_bytes() const noexcept {
    return (cells + (holds == Holds::kLargeArrays ? kSizeDistance : 0)) * sizeof(pf_tag);
  }

  Holds holds;
  std::uint32_t stride;
  std::uint32_t most_bytes;       // No cell holds more than this.
  std::uint32_t least_bytes = 0;  // A cell that shrinks to less than this moves.
  std::uint32_t tag_bias;
  std::uint32_t run_bytes = kUnit;
  std::uint32_t cells = 0;
  std::uint32_t first_offset = 0;  // The first cell lies this far into the run.
  std::uint64_t reciprocal;        // pf_run_entry has it too.
};

// The cells and tags of one run. A tag is written by whichever thread holds its cell.
struct Cells {
  Range range() const noexcept { return {start, std::size_t{layout.cells} * layout.stride}; }
  std::byte* cell(std::size_t index) const noexcept { return start + index * layout.stride; }
  pf_cell entry(std::size_t index) const noexcept { return {cell(index), tags + index}; }

  std::size_t index_of(const void* address) const noexcept {
    PF_ASSERT(contains(range(), address));
    return cell_at(address_of(address) - address_of(start), layout.reciprocal);
  }

  pf_tag tag(std::size_t index) const noexcept {
    PF_ASSERT(index < layout.cells);
    return PF_DETAIL_LOAD(tags[index]);
  }
  void set_tag(std::size_t index, pf_tag tag) noexcept {
    __atomic_store_n(&tags[index], tag, __ATOMIC_RELAXED);
  }

  std::size_t bytes_of(std::size_t index) const noexcept { return layout.bytes_in(tags + index); }

  // Calls visit(index, origin, bytes). Other threads may free and allocate meanwhile, and the size
  // is still that of a block from that origin.
  template <class Visit>
  void for_each_live(Visit visit) const {
    const bool has_sizes_apart = layout.holds == RunLayout::Holds::kLargeArrays;
    for (std::size_t index = 0, end = layout.cells; index < end; ++index) {
      const pf_tag live = __atomic_load_n(tags + index, __ATOMIC_ACQUIRE);  // Pairs with stamp().
      if (live <= 0) continue;
      const std::size_t bytes = layout.bytes_in(has_sizes_apart ? tags + index : &live);
      if (!has_sizes_apart || tag(index) == live) visit(index, layout.origin_in(live), bytes);
    }
  }

  const RunLayout& layout;
  std::byte* start = nullptr;
  pf_tag* tags = nullptr;
  std::atomic<CellEpochs*> epochs{nullptr};
};

}  // namespace pagefam::heap
