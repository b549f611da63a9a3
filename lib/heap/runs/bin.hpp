// A bin: the runs of one family that have one stride. It lends cells to threads in batches.
//
// Each run belongs to a shard, and a thread borrows only from its own shard's runs. So threads
// seldom meet at a lock, or share a cache line. Cells always return to the run that they came from.
#pragma once

#include "base/atomics.hpp"
#include "heap/pages/locks.hpp"
#include "heap/pages/page_pool.hpp"
#include "heap/runs/run.hpp"

namespace pagefam::heap {

using CountsByShard = std::array<std::atomic<std::uint32_t>, kMaxShards>;

// The first counts each shard's threads. The second leaves out those that a sweep has found idle.
inline constinit CountsByShard threads_in_shard{};
inline constinit CountsByShard active_threads{};

// The most bytes that a family has held. Cached cells count, since the fast path counts nothing.
class Peak {
 public:
  void add_lent(std::size_t bytes) noexcept { raise_to(most_, (lent_ += bytes) + in_blocks_); }
  void remove_lent(std::size_t bytes) noexcept { lent_ -= bytes; }
  // The family's lock must be held. A family with no bins has nothing to race with.
  void set_in_blocks(std::size_t bytes, bool has_bins) noexcept {
    in_blocks_.store(bytes, std::memory_order_relaxed);
    raise_to(most_, bytes + (has_bins ? lent_.fetch_add(0) : 0));
  }

  std::size_t lent() const noexcept { return lent_; }
  std::size_t most() const noexcept { return most_; }

 private:
  // Every change is followed by a write to `lent_`, so of two that race, one sees the other.
  std::atomic<std::size_t> lent_{0};
  std::atomic<std::size_t> in_blocks_{0};
  std::atomic<std::size_t> most_{0};
};

class Bin {
 public:
  static constexpr std::uint32_t kSlotBytes = 2 * sizeof(pf_cache);

  struct Totals {
    std::size_t runs = 0;
    std::size_t lent_cells = 0;  // These are in use or in caches.
    std::size_t committed_bytes = 0;
  };

  // Gives null when memory has run out, or once there are a million bins.
  static Bin* create(PageOwner& owner, Peak& peak, const RunLayout& layout) noexcept;
  Bin(PageOwner& owner, Peak& peak, const RunLayout& layout, std::uint32_t slot) noexcept
      : layout(layout), slot(slot), owner(owner), peak_(peak) {}

  // These three take the locks that they need.
  // Fills the front of `out`, with the lowest address last. Gives the count, or 0 with no memory.
  std::size_t lend(std::size_t shard, std::span<pf_cell> out) noexcept;
  // Returns cells to their runs. Call reserve::purge() after it.
  void take_back(std::span<const pf_cell> cells) noexcept;
  // Gives back the free VM pages in all runs of a shard, and gives their bytes.
  std::size_t release_free_pages(std::size_t shard) noexcept;

  // The rest needs locks::AllShards.
  void free_all() noexcept;
  Totals totals() const noexcept;

  template <class Visit>
  void for_each_run(Visit visit) const {
    for_each_part([&](const Part& part) {
      for (const Page& page : part.runs) visit(static_cast<const Run&>(page));
    });
  }

  const RunLayout layout;
  const std::uint32_t slot;
  PageOwner& owner;
  // A call that uses this table of slots may resize a cell in place. It is null if none may.
  std::atomic<const void*> open_to{nullptr};

 private:
  // One shard's runs, which that shard's lock protects.
  struct Part {
    PageList runs;
    List<Run, &Run::partial_hook> partial;   // These have a free cell. The oldest comes first.
    std::atomic<std::size_t> free_cells{0};  // Other shards read this without the lock, as a hint.

    void add_free(std::size_t cells) noexcept {
      free_cells.store(free_cells.load(std::memory_order_relaxed) + cells,
                       std::memory_order_relaxed);
    }
    void add(Run& run) noexcept;
    void remove(Run& run) noexcept;
  };

  template <class Visit>
  void for_each_part(Visit visit) const {
    PF_ASSERT(locks::sweep.is_held());
    for (const std::atomic<Part*>& entry : parts_) {
      if (Part* part = entry.load(std::memory_order_relaxed)) visit(*part);
    }
  }

  bool adopt_run(Part& part, std::size_t shard) noexcept;
  std::size_t put_back(Part& part, Run& run, std::span<const pf_cell> cells) noexcept;

  Peak& peak_;
  // A part is made on its shard's first loan. Storing it releases, for adopt_run() to acquire.
  std::array<std::atomic<Part*>, kMaxShards> parts_{};
};

}  // namespace pagefam::heap
