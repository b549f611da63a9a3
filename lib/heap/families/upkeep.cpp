#include "heap/families/upkeep.hpp"

#include "heap/families/registry.hpp"
#include "heap/pages/reserve.hpp"
#include "heap/pages/settings.hpp"
#include "heap/runs/run_table.hpp"
#include "heap/runs/sparse_runs.hpp"
#include "heap/threads/thread_state.hpp"
#include "os/memory.hpp"
#include "os/scheduler.hpp"

namespace pagefam::heap {
namespace {

using thread_state::Sweep;

// Caches are swept each second, and whenever the runs have grown by this much.
constexpr std::size_t kGrowthBetweenSweeps = 16 * kMiB;
// One call gives back the free pages of at most this much of sparse runs, which takes about 1 ms.
constexpr std::size_t kMostReleased = 4 * kMiB;
// In a heap that is not growing, a sparse run keeps its pages for so many seconds.
constexpr std::uint32_t kSparseSeconds = 10;

// These need no order, since they only choose the thread that does the work.
constinit std::atomic<std::uint64_t> seen_second{0};
constinit std::atomic<std::size_t> seen_missed_bytes{0};
constinit std::atomic<std::size_t> least_in_runs{0};  // It is the least since the last sweep.

// Gives what `seen` was, and raises it to `now`.
template <class Value>
Value catch_up(std::atomic<Value>& seen, Value now) noexcept {
  Value before = seen.load(std::memory_order_relaxed);
  return before < now && seen.compare_exchange_strong(before, now) ? before : now;
}

bool have_runs_grown() noexcept {
  const std::size_t now = bytes_in_runs.load(std::memory_order_relaxed);
  std::size_t least = least_in_runs.load(std::memory_order_relaxed);
  if (now >= least && now - least < kGrowthBetweenSweeps) return false;
  return least_in_runs.compare_exchange_strong(least, now) && now > least;
}

}  // namespace

[[gnu::noinline]] void purge_and_sweep() noexcept {
  const std::uint64_t second = os::coarse_milliseconds() / 1000;
  const std::uint64_t elapsed = second - catch_up(seen_second, second);
  const std::size_t missed = reserve::missed_bytes.load(std::memory_order_relaxed);
  const std::size_t missed_before = catch_up(seen_missed_bytes, missed);
  // Growth spares busy threads. One that uses a thousand families would make new runs after each
  // sweep, and so cause the next.
  if (have_runs_grown() || elapsed != 0)
    thread_state::sweep(elapsed != 0 ? Sweep::kBusyThreads : Sweep::kIdleThreads);
  // Sparse runs make way for new memory, at twice its rate since their survivors pin some pages.
  if (missed != missed_before)
    sparse_runs::release(std::min(2 * (missed - missed_before), kMostReleased), 0);
  if (elapsed != 0) {
    sparse_runs::release(kMostReleased, kSparseSeconds);
    reserve::decay(elapsed);
  }
  reserve::purge();
}

void tend() noexcept {
  // Idle memory goes within two such periods, once a sweep has emptied the caches that pin it.
  constexpr std::uint64_t kPeriodMilliseconds = 5000;
  static constinit std::atomic<std::uint64_t> seen_period{0};
  purge_and_sweep();
  const std::uint64_t period = os::coarse_milliseconds() / kPeriodMilliseconds;
  if (catch_up(seen_period, period) == period) return;
  sparse_runs::release(SIZE_MAX, kSparseSeconds);
  reserve::shed_unneeded();
}

[[gnu::noinline]] void make_room(std::size_t bytes) noexcept {
  bytes += 2 * kMiB;  // This is for the records that a new page may need.
  if (os::can_map(bytes)) return;
  thread_state::sweep(Sweep::kAllThreads);
  page_pool::unmap_spare_addresses();
  reserve::unmap_idle(bytes);
}

std::size_t trim() noexcept {
  thread_state::sweep(Sweep::kAllThreads);
  std::size_t bytes = 0;
  registry::for_each([&](Family& family) {
    if (settings.red_zones()) {
      const Family::Lock lock(family);
      family.blocks.empty_quarantine();
    }
    family.for_each_bin_unlocked([&](Bin& bin) {
      for (std::size_t shard = 0; shard < settings.shards; ++shard)
        bytes += bin.release_free_pages(shard);
    });
  });
  page_pool::trim();
  return bytes + reserve::trim();
}

void check_blocks() noexcept {
  registry::for_each([](Family& family) {
    const Family::Lock lock(family);
    family.blocks.check();
    family.note(family.guarded.check());
  });
}

void stop_inline_frees() noexcept {
  const locks::AllShards still;
  run_table::is_closed.exchange(1);
  registry::for_each([](Family& family) {
    family.for_each_bin_unlocked([](Bin& bin) { bin.for_each_run(run_table::hide); });
  });
}

}  // namespace pagefam::heap
