// A run: a page that is cut into equal cells, with a tag for each in place of a meta block.
// pagefam/detail/cells.h has the drawing.
#pragma once

#include "heap/pages/page_map.hpp"
#include "heap/pages/page_pool.hpp"
#include "heap/runs/cells.hpp"

namespace pagefam::heap {

class Bin;

// This is the size of all runs together.
inline constinit std::atomic<std::size_t> bytes_in_runs{0};

// The record of a run. A bitmap follows it, with a bit set for each cell that no thread holds, and
// after that come the tags of large cells. The shard's lock protects the bitmap and the counts.
struct Run : Page, Cells {
  // Makes a run whose cells are all free, or gives null when memory has run out. No lock may be
  // held.
  static Run* create(Bin& bin, page_pool::Use use) noexcept;
  void destroy(pf_cell last_freed) noexcept;

  // Keeps a run from being destroyed, with no lock that its cells need. Both need locks::survey,
  // and the first needs locks::pool too. It gives false for a run that is coming or going.
  bool try_hold() const noexcept;
  static void let_go() noexcept;

  // Gives the run of a cell that is live or cached.
  static Run& of(const void* cell) noexcept { return static_cast<Run&>(page_map::at(cell, true)); }

  Run(Bin& bin, const RunLayout& layout) noexcept : Cells{layout}, bin(bin) {}

  // Gives the run to a shard, whose lock must be held, and tells the inline free.
  void move_to_shard(std::size_t other) noexcept;
  std::uint32_t shard_and_slot() const noexcept;

  // Takes free cells to fill `out` from its end, lowest address last, and gives their number.
  std::size_t take_cells(std::span<pf_cell> out) noexcept;
  // Marks cells free for as long as they belong to this run, and gives their number.
  std::size_t put_cells(std::span<const pf_cell> cells) noexcept;
  // Gives back the VM pages in which every cell is free. Gives the bytes that had not gone before.
  std::size_t release_free_pages() noexcept;

  std::size_t bitmap_words() const noexcept { return (layout.cells + 63) / 64; }
  std::uint64_t* bitmap() noexcept { return reinterpret_cast<std::uint64_t*>(this + 1); }
  bool is_free(std::size_t index) noexcept { return (bitmap()[index / 64] >> index % 64 & 1) != 0; }

  Bin& bin;
  ListHook partial_hook;
  ListHook sparse_hook;
  std::uint64_t released_at = 0;   // The free pages last went back at this time in milliseconds.
  std::uint32_t sparse_since = 0;  // It is a time in seconds while the run is listed as sparse.
  // This much has gone back since a cell was last taken. A survey reads it with no lock.
  std::atomic<std::uint32_t> released_bytes{0};
  std::atomic<std::uint8_t> shard{0};
  std::atomic<bool> is_whole{false};  // Setting it releases the fields to try_hold().
  std::uint16_t first_word = 0;       // No bit is set before this word.
  std::uint32_t free_cells = 0;       // It counts the bits that are set.
  // No cell has come or gone since the free pages went back, so a trim can pass over the run. That
  // matters to a server that trims after each request.
  bool is_trimmed = false;
};

}  // namespace pagefam::heap
