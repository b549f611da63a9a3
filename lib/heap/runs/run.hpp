// A run: a page that is cut into equal cells, with a tag for each in place of a meta block.
// pagefam/detail/cells.h has the drawing.
#pragma once

#include "heap/runs/cells.hpp"

namespace pagefam::heap {

class Bin;

// The record of a run. A bitmap follows it, with a bit set for each cell that no thread holds, and
// after that come the tags of large cells. The shard's lock protects the bitmap and the counts.
struct Run : Page, Cells {
  // Makes a run whose cells are all free, and shows it to the inline free. Gives null when memory
  // has run out.
  static Run* create(Bin& bin, std::size_t shard, bool dense) noexcept;
  void destroy() noexcept;

  // Gives the run of a cell that is live or cached.
  static Run& of(const void* cell) noexcept;

  Run(Bin& bin, const RunLayout& layout) noexcept : Cells{layout}, bin(bin) {}

  // Both shards' locks must be held.
  void move_to_shard(std::size_t other) noexcept;

  std::size_t bitmap_words() const noexcept { return (layout.cells + 63) / 64; }
  std::uint64_t* bitmap() noexcept { return reinterpret_cast<std::uint64_t*>(this + 1); }

  Bin& bin;
  ListHook partial_hook;
  std::atomic<std::uint16_t> shard{0};
  std::uint16_t first_word = 0;  // No bit is set before this word.
  std::uint32_t free_cells = 0;  // It counts the bits that are set.
};

}  // namespace pagefam::heap
