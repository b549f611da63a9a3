#include "heap/runs/bin.hpp"

#include "heap/pages/settings.hpp"
#include "heap/pages/side.hpp"
#include "heap/runs/sparse_runs.hpp"

namespace pagefam::heap {
namespace {

// A shard with an active thread keeps this much free memory of a bin from other shards.
constexpr std::size_t kKeptFromOthers = 4 * kMiB;
// A larger cell may be a stack or a buffer with room to spare, which is never written in full.
constexpr std::size_t kLargestDenseCell = 10 * kKiB;

// This leaves room for a shard above a slot, and keeps a hidden run's slot beyond every table.
constexpr std::size_t kMostTableBytes = 1 << (PF_SHARD_SHIFT - 1);
static_assert(kMaxShards <= 1 << (32 - PF_SHARD_SHIFT));

constinit std::atomic<std::uint64_t> next_slot{Bin::kSlotBytes};

}  // namespace

void Bin::Part::add(Run& run) noexcept {
  PF_ASSERT(run.free_cells != 0);
  runs.push_back(run);
  partial.push_back(run);
  add_free(run.free_cells);
}

void Bin::Part::remove(Run& run) noexcept {
  sparse_runs::forget(run);
  runs.erase(runs.iterator_to(run));
  partial.erase(partial.iterator_to(run));
  add_free(-std::size_t{run.free_cells});
}

Bin* Bin::create(PageOwner& owner, Peak& peak, const RunLayout& layout) noexcept {
  const std::uint64_t slot = next_slot.fetch_add(kSlotBytes);
  if (slot >= kMostTableBytes) return nullptr;
  return side::create<Bin>(owner, peak, layout, static_cast<std::uint32_t>(slot));
}

std::size_t Bin::lend(std::size_t shard, std::span<pf_cell> out) noexcept {
  std::unique_lock lock(locks::shards[shard]);
  Part* part = parts_[shard].load(std::memory_order_relaxed);
  if (part == nullptr) parts_[shard].store(part = side::create<Part>(), std::memory_order_release);
  if (part == nullptr) return 0;
  Run* fresh = nullptr;
  if (part->partial.empty() && !adopt_run(*part, shard)) {
    // A shard that has filled one run is taken to fill the next one too.
    using page_pool::Use;
    const Use use = part->runs.empty()                   ? Use::kLittle
                    : layout.stride <= kLargestDenseCell ? Use::kAll
                                                         : Use::kUnknown;
    lock.unlock();
    if ((fresh = Run::create(*this, use)) == nullptr) return 0;
    lock.lock();
    fresh->move_to_shard(shard);
    part->add(*fresh);
    // It goes first, since only a run that has lent a cell is destroyed when it is empty.
    part->partial.splice(part->partial.begin(), part->partial, part->partial.iterator_to(*fresh));
  }
  // A short batch is better than a new run.
  out = out.first(std::min(out.size(), part->free_cells.load(std::memory_order_relaxed)));
  for (std::size_t left = out.size(); left != 0;) {
    Run& run = part->partial.front();
    sparse_runs::forget(run);
    left -= run.take_cells(out.first(left));
    if (run.free_cells == 0) part->partial.pop_front();
  }
  part->add_free(-out.size());
  peak_.add_lent(out.size() * layout.most_bytes);
  return out.size();
}

// A program that drops a hash table frees its cells in no order, so this loop may go round once for
// each cell.
[[gnu::flatten]] void Bin::take_back(std::span<const pf_cell> cells) noexcept {
  peak_.remove_lent(cells.size() * layout.most_bytes);
  std::unique_lock<os::Mutex> lock;
  for (std::size_t locked = kMaxShards; !cells.empty();) {
    Run& run = Run::of(cells.front().data);
    // The run can change shard until its shard's lock is held.
    while (PF_UNLIKELY(run.shard.load(std::memory_order_relaxed) != locked)) {
      locked = run.shard.load(std::memory_order_relaxed);
      lock = {};
      lock = std::unique_lock(locks::shards[locked]);
    }
    cells = cells.subspan(put_back(*parts_[locked].load(std::memory_order_relaxed), run, cells));
  }
}

// Returns the first cells, as many as belong to the run, and files the run anew. Gives their
// number.
std::size_t Bin::put_back(Part& part, Run& run, std::span<const pf_cell> cells) noexcept {
  PF_ASSERT(&run.bin == this && locks::shards[run.shard].is_held());
  if (run.free_cells == 0) part.partial.push_back(run);
  const std::size_t count = run.put_cells(cells);
  part.add_free(count);
  if (run.free_cells == layout.cells) {
    part.remove(run);
    run.destroy(cells[count - 1]);
  } else {
    sparse_runs::consider(run);
  }
  return count;
}

// Free cells would be stranded in a shard whose threads have ended, or have moved on to other work.
bool Bin::adopt_run(Part& part, std::size_t shard) noexcept {
  for (std::size_t other = 0; other < settings.shards; ++other) {
    Part* from = other != shard ? parts_[other].load(std::memory_order_acquire) : nullptr;
    if (from == nullptr) continue;
    const std::size_t kept =
        active_threads[other].load(std::memory_order_relaxed) != 0 ? kKeptFromOthers : 0;
    if (from->free_cells.load(std::memory_order_relaxed) * layout.stride <= kept) continue;
    const std::unique_lock<os::Mutex> lock(locks::shards[other], std::try_to_lock);
    if (!lock || from->partial.empty()) continue;
    Run& run = from->partial.front();
    from->remove(run);
    run.move_to_shard(shard);
    part.add(run);
    return true;
  }
  return false;
}

void Bin::free_all() noexcept {
  for_each_part([&](Part& part) {
    for (auto next = part.runs.begin(); next != part.runs.end();) {
      auto& run = static_cast<Run&>(*next++);
      // The run may go with its last live cell, so those are counted first.
      std::size_t live = 0;
      run.for_each_live([&](std::size_t, OriginId, std::size_t) { ++live; });
      peak_.remove_lent(live * layout.most_bytes);
      for (std::size_t index = 0; live != 0; ++index) {
        if (run.tag(index) <= 0) continue;
        run.set_tag(index, -run.tag(index));
        live -= put_back(part, run, std::array{run.entry(index)});
      }
    }
  });
}

std::size_t Bin::release_free_pages(std::size_t shard) noexcept {
  const os::Lock lock(locks::shards[shard]);
  Part* part = parts_[shard].load(std::memory_order_relaxed);
  if (part == nullptr) return 0;
  std::size_t bytes = 0;
  for (Run& run : part->partial) {
    sparse_runs::forget(run);
    bytes += run.release_free_pages();
  }
  return bytes;
}

Bin::Totals Bin::totals() const noexcept {
  Totals sum;
  for_each_part([&](const Part& part) {
    sum.runs += part.runs.size();
    sum.lent_cells += part.runs.size() * layout.cells - part.free_cells;
    sum.committed_bytes += part.runs.size() * layout.run_bytes;
    for (const Run& run : part.partial) sum.committed_bytes -= run.released_bytes;
  });
  return sum;
}

}  // namespace pagefam::heap
