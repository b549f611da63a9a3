#include "heap/runs/bin.hpp"

#include <cstring>

#include "heap/pages/settings.hpp"
#include "heap/pages/side.hpp"

namespace pagefam::heap {
namespace {

// A shard whose threads still run keeps this much free memory of a bin from other shards.
constexpr std::size_t kKeptFromOthers = 4 * kMiB;

constinit std::atomic<std::size_t> next_slot{Bin::kFirstSlot};
constinit bool counts_by_tags = false;  // It is set only while the process has one thread.

// A buffer that stops growing may keep its vast cell for good. So all families together may have
// only one more such run each time that the number of requests for one has doubled.
class GrowthRation {
 public:
  bool try_take() noexcept {
    const auto most = static_cast<std::size_t>(std::bit_width(++requests_));
    std::size_t before = runs_;
    return before < most && runs_.compare_exchange_strong(before, before + 1);
  }
  void give_back() noexcept { --runs_; }

 private:
  std::atomic<std::size_t> requests_{0};
  std::atomic<std::size_t> runs_{0};
};
constinit GrowthRation growth_ration;

void mark_free(Run& run, std::size_t word, std::uint64_t bits) noexcept {
  PF_ASSERT(word < run.bitmap_words() && (run.bitmap()[word] & bits) == 0);
  run.bitmap()[word] |= bits;
}

// Marks cells free for as long as they belong to the run, and gives their number. The bits of one
// word are gathered in a register, since writing each one would wait for the one before.
std::size_t mark_free(Run& run, std::span<const pf_cell> cells) noexcept {
  const std::size_t count = run.layout.cells;
  const auto index_of = [](const pf_cell& cell, const pf_tag* first) {
    return (address_of(cell.tag) - address_of(first)) / sizeof(pf_tag);
  };
  auto next = cells.begin();
  for (std::size_t index; next != cells.end() && (index = index_of(*next, run.tags)) < count;) {
    const std::size_t word = index / 64;
    const std::size_t in_word = std::min<std::size_t>(count - word * 64, 64);
    const pf_tag* const first = run.tags + word * 64;
    std::uint64_t bits = 0;
    std::size_t bit = index % 64;
    do {
      bits |= std::uint64_t{1} << bit;
    } while (++next != cells.end() && (bit = index_of(*next, first)) < in_word);
    mark_free(run, word, bits);
  }
  return static_cast<std::size_t>(next - cells.begin());
}

}  // namespace

void Bin::Part::add(Run& run) noexcept {
  PF_ASSERT(run.free_cells != 0);
  runs.push_back(run);
  partial.push_back(run);
  add_free(run.free_cells);
}

void Bin::Part::remove(Run& run) noexcept {
  runs.erase(runs.iterator_to(run));
  partial.erase(partial.iterator_to(run));
  add_free(-std::size_t{run.free_cells});
}

Bin* Bin::create(PageOwner& owner, Peak& peak, const RunLayout& layout) noexcept {
  const std::size_t slot = next_slot.fetch_add(kSlotBytes, std::memory_order_relaxed);
  if (slot >= kTableBytes) return nullptr;
  return side::create<Bin>(owner, peak, layout, static_cast<std::uint32_t>(slot));
}

void Bin::add_borrower(Borrower& borrower) noexcept {
  borrower.next = borrowers_.load(std::memory_order_relaxed);
  while (!borrowers_.compare_exchange_weak(borrower.next, &borrower, std::memory_order_acq_rel)) {
  }
}

std::size_t Bin::lend(std::size_t shard, std::span<pf_cell> out) noexcept {
  const os::Lock lock(locks::shards[shard]);
  Part* part = parts_[shard].load(std::memory_order_relaxed);
  if (part == nullptr) parts_[shard].store(part = side::create<Part>(), std::memory_order_release);
  if (part == nullptr) return 0;
  if (part->partial.empty() && !adopt_run(*part, shard) && !add_run(*part, shard)) return 0;

  // A short batch is better than a new run.
  out = out.first(std::min(out.size(), part->free_cells.load(std::memory_order_relaxed)));
  for (std::size_t left = out.size(); left != 0;) {
    Run& run = part->partial.front();
    left -= lend_from(run, out.first(left));
    if (run.free_cells == 0) part->partial.pop_front();
  }
  part->add_free(-out.size());
  peak_.add_lent(out.size() * layout.counted_bytes());
  return out.size();
}

// Fills `out` from its end, and gives the count.
std::size_t Bin::lend_from(Run& run, std::span<pf_cell> out) const noexcept {
  PF_ASSERT(&run.bin == this && run.free_cells != 0);
  const std::size_t count = std::min<std::size_t>(out.size(), run.free_cells);
  const std::size_t stride = layout.stride;
  pf_cell* next = out.data() + out.size();
  pf_cell* const last = next - count;
  std::size_t word = run.first_word;
  for (; next != last; ++word) {
    const pf_cell first = run.entry(word * 64);
    std::uint64_t bits = run.bitmap()[word];
    if (bits == UINT64_MAX && next - last >= 64) {
      // With no bits to look for, each entry is one addition and one store of both its halves.
      using Entry [[gnu::vector_size(sizeof(pf_cell))]] = std::uintptr_t;
      Entry entry{address_of(first.data), address_of(first.tag)};
#pragma GCC unroll 8
      for (int bit = 0; bit < 64; ++bit, entry += Entry{stride, sizeof(pf_tag)})
        std::memcpy(--next, &entry, sizeof entry);
      bits = 0;
    }
    for (; bits != 0 && next != last; bits &= bits - 1) {
      const auto bit = static_cast<std::size_t>(std::countr_zero(bits));
      *--next = {static_cast<std::byte*>(first.data) + bit * stride, first.tag + bit};
    }
    run.bitmap()[word] = bits;
  }
  run.first_word = static_cast<std::uint16_t>(word - 1);
  run.free_cells -= static_cast<std::uint32_t>(count);
  return count;
}

std::size_t Bin::take_back(std::span<const pf_cell> cells) noexcept {
  const std::size_t bytes = cells.size() * layout.counted_bytes();
  std::size_t visits = 0;
  for (std::unique_lock<os::Mutex> lock; !cells.empty(); ++visits) {
    Run& run = Run::of(cells.front().data);
    // The run can change shard until its shard's lock is held.
    for (os::Mutex* wanted;
         (wanted = &locks::shards[run.shard.load(std::memory_order_relaxed)]) != lock.mutex();) {
      lock = {};
      lock = std::unique_lock(*wanted);
    }
    const std::size_t returned = mark_free(run, cells);
    refile(run, returned);
    cells = cells.subspan(returned);
  }
  peak_.remove_lent(bytes);
  return visits;
}

// Puts a run where it belongs now that it has more free cells.
void Bin::refile(Run& run, std::size_t returned) noexcept {
  PF_ASSERT(&run.bin == this && locks::shards[run.shard].is_held());
  PF_ASSERT(returned != 0 && run.free_cells + returned <= layout.cells);
  Part& part = *parts_[run.shard.load(std::memory_order_relaxed)].load(std::memory_order_relaxed);
  if (run.free_cells == 0) part.partial.push_back(run);
  run.free_cells += static_cast<std::uint32_t>(returned);
  run.first_word = 0;
  part.add_free(returned);
  if (run.free_cells != layout.cells) return;
  if (layout.is_for_growing()) {
    peak_.remove_lent(static_cast<std::size_t>(RunLayout::counted_growth(run.tags)));
    growth_ration.give_back();
  }
  part.remove(run);
  run.destroy();
}

void* Bin::count_growth(void* cell, std::size_t bytes) noexcept {
  Run& run = Run::of(cell);
  PF_ASSERT(run.layout.is_for_growing());
  pf_tag& counted = RunLayout::counted_growth(run.tags);
  if (const auto now = static_cast<pf_tag>(std::bit_ceil(bytes)); now > counted)
    run.bin.peak_.add_lent(static_cast<std::size_t>(now - std::exchange(counted, now)));
  return cell;
}

// Free cells would be stranded in a shard whose threads have ended, or have moved on to other work.
bool Bin::adopt_run(Part& part, std::size_t shard) noexcept {
  for (std::size_t other = 0; other < settings.shards; ++other) {
    Part* from = other != shard ? parts_[other].load(std::memory_order_acquire) : nullptr;
    if (from == nullptr) continue;
    const std::size_t kept =
        threads_in_shard[other].load(std::memory_order_relaxed) != 0 ? kKeptFromOthers : 0;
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

bool Bin::add_run(Part& part, std::size_t shard) noexcept {
  Run* run = nullptr;
  if (layout.stride <= PF_SMALL_BYTES) {
    // A shard that has filled one run of small cells is taken to fill the next one too.
    run = Run::create(*this, shard, !part.runs.empty());
  } else if (!layout.is_for_growing()) {
    run = Run::create(*this, shard, false);
  } else if (growth_ration.try_take()) {
    run = Run::create(*this, shard, false);
    if (run == nullptr) growth_ration.give_back();
  }
  if (run != nullptr) part.add(*run);
  return run != nullptr;
}

void Bin::free_all() noexcept {
  for_each_part([&](Part& part) {
    for (auto next = part.runs.begin(); next != part.runs.end();) {
      auto& run = static_cast<Run&>(*next++);
      std::size_t freed = 0;
      run.for_each_live([&](std::size_t index, OriginId) {
        run.set_tag(index, -run.tag(index));
        mark_free(run, index / 64, std::uint64_t{1} << index % 64);
        ++freed;
      });
      peak_.remove_lent(freed * layout.counted_bytes());
      if (freed != 0) refile(run, freed);
    }
  });
}

std::size_t Bin::run_count() const noexcept {
  std::size_t runs = 0;
  for_each_part([&](const Part& part) { runs += part.runs.size(); });
  return runs;
}

std::size_t Bin::lent_cells() const noexcept {
  std::size_t lent = 0;
  for_each_part(
      [&](const Part& part) { lent += part.runs.size() * layout.cells - part.free_cells; });
  return lent;
}

std::size_t Bin::cached_cells() const noexcept {
  std::size_t cached = 0;
  for (const Borrower* borrower = borrowers_.load(std::memory_order_acquire); borrower != nullptr;
       borrower = borrower->next) {
    const std::uintptr_t top = address_of(PF_DETAIL_LOAD(borrower->cells.top));
    cached += (top - std::min(top, address_of(borrower->first.load(std::memory_order_relaxed)))) /
              sizeof(pf_cell);
  }
  return cached;
}

void Bin::count_by_tags() noexcept { counts_by_tags = true; }

Bin::Totals Bin::live() const noexcept {
  Totals totals;
  if (layout.holds == RunLayout::Holds::kObjects && !counts_by_tags) {
    // Busy threads can make one cell count in two caches.
    totals.cells = lent_cells() - std::min(lent_cells(), cached_cells());
    totals.bytes = totals.cells * layout.most_bytes;
    return totals;
  }
  for_each_run([&](const Run& run) {
    run.for_each_live([&](std::size_t index, OriginId) {
      ++totals.cells;
      totals.bytes += run.bytes_of(index);
    });
  });
  return totals;
}

}  // namespace pagefam::heap
