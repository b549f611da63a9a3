#pragma once

#include "heap/origins/origin.hpp"

namespace pagefam::heap {

class Bin;

constexpr std::uint32_t reciprocal_of(std::size_t stride) noexcept {
  return static_cast<std::uint32_t>(UINT32_MAX / stride + 1);
}

// How the runs of one bin are cut. See pagefam/detail/cells.h for the drawing.
//
// A cell that holds an array has a second tag right after its first, with minus the bytes that were
// asked for. To the inline free that is a run of half the stride, every other cell of which is
// never live.
struct RunLayout {
  RunLayout(std::size_t stride, std::size_t object_bytes) noexcept
      : stride(static_cast<std::uint32_t>(stride)),
        reciprocal(reciprocal_of(stride)),
        object_bytes(static_cast<std::uint32_t>(object_bytes)),
        tag_shift(holds_arrays() ? 1 : 0),
        places(static_cast<std::uint32_t>((PF_RUN_BYTES + stride - 1) / stride)),
        meta_bytes((places << tag_shift) * std::uint32_t{sizeof(pf_tag)}),
        // Tags never share a cache line with a cell, which another thread may be writing.
        first(static_cast<std::uint32_t>((round_up(meta_bytes, 64) + stride - 1) / stride)),
        end(static_cast<std::uint32_t>(PF_RUN_BYTES / stride)) {}

  bool holds_arrays() const noexcept { return object_bytes == 0; }
  std::size_t cells() const noexcept { return end - first; }

  std::size_t index_of(const void* address) const noexcept {
    return address_of(address) % PF_RUN_BYTES * reciprocal >> 32;
  }

  std::size_t bytes_of(const pf_tag* tag) const noexcept {
    if (!holds_arrays()) return object_bytes;
    const int bytes = -__atomic_load_n(tag + 1, __ATOMIC_RELAXED);
    return std::min(static_cast<std::uint32_t>(bytes), stride);  // An overrun may have hit it.
  }

  std::uint32_t stride;
  std::uint32_t reciprocal;
  std::uint32_t object_bytes;  // 0 for arrays.
  std::uint32_t tag_shift;
  std::uint32_t places;  // Every address in the run has an index and a tag, but not always a cell.
  std::uint32_t meta_bytes;
  std::uint32_t first;  // The index of the first cell.
  std::uint32_t end;
};

// Makes a cell live.
inline void* stamp(pf_cell cell, OriginId origin, std::size_t bytes, bool is_array) noexcept {
  PF_ASSERT(origin != kNoOrigin && fits_tag(origin) && bytes <= PF_RUN_BYTES);
  // A scan may stop this thread as soon as the cell is live. By then the address has to be in the
  // thread's hands, and not something that the compiler has put off loading.
  cell.data = in_register(cell.data);
  if (is_array) __atomic_store_n(cell.tag + 1, static_cast<pf_tag>(-bytes), __ATOMIC_RELAXED);
  __atomic_store_n(cell.tag, static_cast<pf_tag>(origin), __ATOMIC_RELAXED);
  if (cell.data == nullptr) __builtin_unreachable();
  return cell.data;
}

// The cells and tags of one run. A tag is written by whichever thread holds its cell.
struct Cells {
  std::byte* cell(std::size_t index) const noexcept { return start + index * layout.stride; }
  pf_cell entry(std::size_t index) const noexcept { return {cell(index), tag_of(index)}; }

  pf_tag* tag_of(std::size_t index) const noexcept {
    PF_ASSERT(index < layout.places);
    return reinterpret_cast<pf_tag*>(start) + (index << layout.tag_shift);
  }
  pf_tag tag(std::size_t index) const noexcept {
    return __atomic_load_n(tag_of(index), __ATOMIC_RELAXED);
  }
  void set_tag(std::size_t index, int tag) const noexcept {
    __atomic_store_n(tag_of(index), static_cast<pf_tag>(tag), __ATOMIC_RELAXED);
  }

  std::size_t bytes_of(std::size_t index) const noexcept { return layout.bytes_of(tag_of(index)); }

  // Calls visit(index, origin).
  template <class Visit>
  void for_each_live(Visit visit) const {
    for (std::size_t index = layout.first, end = layout.end; index < end; ++index) {
      if (const pf_tag origin = tag(index); origin > 0) visit(index, static_cast<OriginId>(origin));
    }
  }

  const RunLayout& layout;
  std::byte* start = nullptr;
};

// The record of a run. A bitmap follows it, with a bit set for each cell that no thread holds.
// The family's lock protects the bitmap and the fields below.
struct Run : Page, Cells {
  Run(Bin& bin, const RunLayout& layout) noexcept : Cells{layout}, bin(bin) {}

  static std::size_t bitmap_bytes(const RunLayout& layout) noexcept {
    return round_up(layout.end, 64) / 8;
  }
  std::uint64_t* bitmap() noexcept { return reinterpret_cast<std::uint64_t*>(this + 1); }

  Bin& bin;
  std::size_t free_cells = 0;  // The number of bits that are set.
  std::size_t first_word = 0;  // No bit is set before this word.
  bool claimed = false;        // A thread refills from this run, so no other thread will.
  ListHook partial_hook;
};

}  // namespace pagefam::heap
