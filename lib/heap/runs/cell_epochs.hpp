// The epochs of the cells that were allocated while a scope was open. A tag has no room for one, so
// a run gets this record when it first serves a scope.
//
// Outside a scope the fast path leaves an old epoch in place. That does no harm, since every scope
// that opens later has a later epoch.
#pragma once

#include "heap/runs/run.hpp"

namespace pagefam::heap {

class CellEpochs {
 public:
  // Notes the epoch of a cell that the calling thread has just allocated.
  static void note(const void* cell, std::uint64_t epoch) noexcept;
  static void drop(Run& run) noexcept;

  // Calls visit(run, index, epoch) for each live cell of that epoch or later. It needs the freeze.
  static void for_each_since(std::uint64_t since,
                             FunctionRef<const Run&, std::size_t, std::uint64_t> visit);

  static std::uint64_t of(const Cells& cells, std::size_t index) noexcept {
    CellEpochs* epochs = cells.epochs.load(std::memory_order_relaxed);
    return epochs != nullptr ? epochs->of_cells()[index].load(std::memory_order_relaxed) : 0;
  }

  // This is the latest epoch that could not be noted, for lack of memory.
  static inline constinit std::atomic<std::uint64_t> lost{0};

  explicit CellEpochs(Run& run) noexcept : run_(run) {}

  ListHook hook;

 private:
  using Epoch = std::atomic<std::uint64_t>;

  static CellEpochs* enter(Run& run, std::uint64_t epoch) noexcept;

  // The record is followed by the latest epoch of each 64 cells, and then by each cell's own.
  static std::size_t tail_bytes(const Run& run) noexcept {
    return (run.bitmap_words() + run.layout.cells) * sizeof(Epoch);
  }
  Epoch* of_groups() noexcept { return reinterpret_cast<Epoch*>(this + 1); }
  Epoch* of_cells() noexcept { return of_groups() + run_.bitmap_words(); }

  Run& run_;
  Epoch latest_{0};  // It is written under locks::epochs.
};

}  // namespace pagefam::heap
