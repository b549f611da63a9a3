#pragma once

#include <span>

#include "heap/runs/run.hpp"

namespace pagefam::heap {

// A thread's cache as its bin sees it.
struct Borrower {
  pf_cache& cells;
  Run* claimed = nullptr;
  Borrower* next = nullptr;
};

// The runs of one family that have one stride. The family's lock protects what changes.
class Bin {
 public:
  // Slots have to fit a thread's table, which is 1 MiB of address space.
  static constexpr std::size_t kMaxBins = 32766;

  struct Totals {
    std::size_t cells = 0;
    std::size_t bytes = 0;
  };

  // Null when memory or slots have run out. `object_bytes` is 0 for arrays.
  static Bin* create(Family& family, std::size_t stride, std::size_t object_bytes) noexcept;

  Bin(Family& family, const RunLayout& layout, std::uint32_t slot) noexcept
      : layout(layout), slot(slot), family(family) {}

  void add_borrower(Borrower& borrower) noexcept;

  // Fills the front of `out`, with the lowest address last. Gives the count: 0 if out of memory.
  std::size_t lend(Borrower& borrower, std::span<pf_cell> out) noexcept;
  // Gives how many times the cells went from one run to another.
  std::size_t take_back(std::span<const pf_cell> cells) noexcept;
  void unclaim(Borrower& borrower) noexcept;
  void free_all() noexcept;

  // Exact while no other thread uses the bin.
  Totals live() const noexcept;
  // Cells in use or in caches, each at the most that it may hold.
  std::size_t lent_bytes() const noexcept {
    return lent_ * (layout.holds_arrays() ? layout.stride : layout.object_bytes);
  }
  std::size_t lent_cells() const noexcept { return lent_; }
  std::size_t cached_cells() const noexcept;
  std::size_t committed_bytes() const noexcept {
    return runs_.size() * PF_RUN_BYTES + owner_.reserved_bytes;
  }

  std::size_t run_count() const noexcept { return runs_.size(); }
  template <class Visit>
  void for_each_run(Visit visit) const {
    for (const Page& page : runs_) visit(static_cast<const Run&>(page));
  }

  const RunLayout layout;
  const std::uint32_t slot;
  Family& family;

 private:
  Run* add_run() noexcept;
  std::size_t lend_from(Run& run, std::span<pf_cell> out) noexcept;
  void refile(Run& run, std::size_t returned) noexcept;

  // Fast paths read the fields above, so these have other cache lines.
  alignas(64) PageOwner owner_;
  PageList runs_;
  List<Run, &Run::partial_hook> partial_;  // Unclaimed, and with a free cell. Oldest first.
  Borrower* borrowers_ = nullptr;
  std::size_t lent_ = 0;
};

}  // namespace pagefam::heap
