#include "heap/runs/sparse_runs.hpp"

#include "base/immortal.hpp"
#include "heap/pages/locks.hpp"
#include "heap/pages/reserve.hpp"
#include "heap/pages/settings.hpp"
#include "os/scheduler.hpp"

namespace pagefam::heap::sparse_runs {
namespace {

// Any busy heap has some runs that are sparse for a moment.
constexpr std::size_t kSparedBytes = 4 * kMiB;

// The shard's lock protects it. The count is also read without the lock, as a hint.
struct alignas(64) Shard {
  List<Run, &Run::sparse_hook> runs;
  std::atomic<std::size_t> bytes{0};
};

auto& shards() noexcept { return immortal<std::array<Shard, kMaxShards>>(); }

// It is never 0, which marks a run that is not listed.
std::uint32_t now() noexcept {
  return static_cast<std::uint32_t>(os::coarse_milliseconds() / 1000) + 1;
}

}  // namespace

void consider(Run& run) noexcept {
  if (run.sparse_since != 0 || 4 * run.free_cells < 3 * run.layout.cells) return;
  run.sparse_since = now();
  shards()[run.shard].runs.push_back(run);
  shards()[run.shard].bytes += run.bytes;
}

void forget(Run& run) noexcept {
  if (std::exchange(run.sparse_since, 0) == 0) return;
  Shard& shard = shards()[run.shard];
  shard.runs.erase(shard.runs.iterator_to(run));
  shard.bytes -= run.bytes;
}

void release(std::size_t bytes, std::uint32_t seconds) noexcept {
  std::size_t listed = 0;
  for (const Shard& shard : std::span(shards()).first(settings.shards)) listed += shard.bytes;
  bytes = std::min(
      bytes, listed - std::min(listed, std::max(kSparedBytes, reserve::requested_bytes.load())));
  for (std::size_t index = 0; index < settings.shards; ++index) {
    // The lock is let go after each run, so that no thread waits long.
    for (Shard& shard = shards()[index]; bytes != 0 && shard.bytes != 0;) {
      const os::Lock lock(locks::shards[index]);
      if (shard.runs.empty() || now() - shard.runs.front().sparse_since < seconds) break;
      Run& run = shard.runs.front();
      forget(run);
      run.release_free_pages();
      bytes -= std::min(bytes, run.bytes);
    }
  }
}

}  // namespace pagefam::heap::sparse_runs
