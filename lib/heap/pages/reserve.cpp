#include "heap/pages/reserve.hpp"

#include <cstring>

#include "base/immortal.hpp"
#include "heap/pages/arena.hpp"
#include "heap/pages/locks.hpp"
#include "heap/pages/settings.hpp"
#include "heap/pages/side.hpp"
#include "os/memory.hpp"
#include "os/sanitizer.hpp"
#include "os/scheduler.hpp"

namespace pagefam::heap::reserve {
namespace {

using State = Extent::State;

// Memory that is wanted again within this time should have been kept.
constexpr std::uint64_t kMissedWithinMilliseconds = 10'000;
// Losing a sixteenth each second halves the gain in 11 s, and costs a steady program about 1%.
constexpr std::size_t kDecayDivisor = 16;

// The gain is at most this much more than is in use, which bounds what a quiet server keeps.
constexpr std::size_t kMostGainUnused = 48 * kMiB;
// The shared pool unmaps a stretch of this size, as programs expect of a malloc.
constexpr std::size_t kLeastUnmapped = 2 * kMiB;

// These are protected by locks::pool.
std::size_t used = 0;
std::size_t most_used = 0;
std::size_t gained = 0;
std::size_t most_used_lately = 0;  // It is the most since the last call of shed_unneeded().

// It is written under locks::pool, and read without it to keep a needless purge() cheap.
constinit std::atomic<bool> has_excess{false};

// The gain may also never take the heap more than a quarter past the most that it has used.
std::size_t limit() noexcept {
  const std::size_t gain =
      std::min({gained, kMostGainUnused + used, most_used - used + most_used / 4});
  return std::max(settings.reserve_bytes + gain, requested_bytes.load(std::memory_order_relaxed));
}

void note_excess() noexcept {
  has_excess.store(idle().first_unwanted() != nullptr || idle().reserved_bytes() > limit(),
                   std::memory_order_relaxed);
}

void note_purge(Pool& pool, std::size_t bytes) noexcept {
  const std::uint64_t now = os::coarse_milliseconds();
  if (now - pool.purged_at > kMissedWithinMilliseconds) pool.purged_bytes = 0;
  pool.purged_bytes += bytes;
  pool.purged_at = now;
}

void unmap(std::span<std::byte> memory, const Pool& pool) noexcept {
  if (&pool != &shared_pool) Arena::retire_addresses();
  os::sanitizer::forget(memory.data(), memory.size());
  os::unmap(memory.data(), memory.size());
}

void unmap(Extent& extent) noexcept {
  idle().remove(extent);
  unmap({extent.base, extent.bytes}, *extent.pool);
  side::release(&extent, sizeof extent);
}

// Chooses the next extent to give back, and marks it. Gives null once the reserve is small enough.
Extent* begin_purge(std::size_t target) noexcept {
  Extent* extent = idle().first_unwanted();
  if (extent == nullptr) {
    if (idle().reserved_bytes() <= target) return nullptr;
    extent = idle().oldest_reserved();
    // Stopping at the end of a large page makes for few calls, and leaves the next one whole.
    const std::size_t bytes =
        round_up(address_of(extent->base) + idle().reserved_bytes() - target, os::kLargePage) -
        address_of(extent->base);
    note_purge(*extent->pool, std::min(bytes, extent->bytes));
    Extent* front = bytes < extent->bytes
                        ? side::create<Extent>(Extent{extent->base, bytes, extent->pool,
                                                      extent->owner, State::kPurging})
                        : nullptr;
    if (front != nullptr) {
      idle().cut(*extent, front->base, bytes);
      idle().add(*front);
      return front;
    }
  }
  idle().change(*extent, State::kPurging);
  return extent;
}

// Gives the bytes that went back. An extent stays listed meanwhile, so that a scan leaves it out.
[[gnu::noinline]] std::size_t purge_down_to(std::size_t (*target)()) noexcept {
  std::size_t bytes = 0;
  std::unique_lock<os::Mutex> lock(locks::pool);
  while (Extent* extent = begin_purge(target())) {
    lock.unlock();
    const bool is_shared = extent->pool == &shared_pool;
    const bool is_locked = !os::decommit(extent->base, extent->bytes);
    if (is_locked && !is_shared) {
      os::sanitizer::forget(extent->base, extent->bytes);
      std::memset(extent->base, 0, extent->bytes);
    }
    bytes += extent->bytes;
    lock.lock();
    if (!is_locked || !is_shared) idle().change(*extent, State::kEmpty);
    if (is_shared && (is_locked || extent->bytes >= kLeastUnmapped)) unmap(*extent);
  }
  note_excess();
  return bytes;
}

template <class Matches>
void unmap_if(Matches matches) noexcept {
  const os::Lock lock(locks::pool);
  for (auto next = idle().all().begin(); next != idle().all().end();) {
    if (Extent& extent = *next++; extent.state != State::kPurging && matches(extent)) unmap(extent);
  }
}

}  // namespace

IdleMemory& idle() noexcept { return immortal<IdleMemory>(); }

void put(std::span<std::byte> memory, Pool& pool, PageOwner& owner, bool keep) noexcept {
  if (keep && memory.size() > limit()) {  // One page may not push everything else out.
    note_purge(pool, memory.size());
    keep = false;
  }
  auto* extent = side::create<Extent>(Extent{memory.data(), memory.size(), &pool, &owner,
                                             keep ? State::kReserved : State::kUnwanted});
  if (extent == nullptr) return unmap(memory, pool);
  idle().add(*extent);
  note_excess();
}

void add_used(std::size_t bytes) noexcept {
  most_used = std::max(most_used, used += bytes);
  most_used_lately = std::max(most_used_lately, used);
  note_excess();
}

void note_miss(Pool& pool, std::size_t bytes) noexcept {
  PF_ASSERT(locks::pool.is_held());
  missed_bytes += bytes;
  if (!settings.reserve_learns || pool.purged_bytes == 0) return;
  if (os::coarse_milliseconds() - pool.purged_at > kMissedWithinMilliseconds) return;
  const std::size_t missed = std::min(bytes, pool.purged_bytes);
  pool.purged_bytes -= missed;
  gained = std::min(gained + missed, most_used);
}

void purge() noexcept {
  // Going an eighth under the limit turns many small calls into a few large ones.
  if (has_excess.load(std::memory_order_relaxed))
    purge_down_to([] { return limit() - std::min(limit(), settings.reserve_bytes) / 8; });
}

void decay(std::uint64_t seconds) noexcept {
  const os::Lock lock(locks::pool);
  for (; seconds != 0 && gained != 0; --seconds)
    gained -= (gained + kDecayDivisor - 1) / kDecayDivisor;
  note_excess();
}

void shed_unneeded() noexcept {
  if (settings.reserve_learns)
    purge_down_to([] { return std::max(most_used_lately - used, requested_bytes.load()); });
  const os::Lock lock(locks::pool);
  most_used_lately = used;
}

std::size_t trim() noexcept {
  return purge_down_to([] { return gained = 0; });
}

void unmap_idle(std::size_t wanted) noexcept {
  std::size_t of_types = 0;
  unmap_if([&](const Extent& extent) {
    if (extent.pool != &shared_pool) of_types += extent.bytes;
    return extent.pool == &shared_pool;
  });
  // No family is given a type's addresses again, so they go only if that is needed and enough.
  if (!os::can_map(wanted) && of_types != 0 &&
      (of_types >= wanted || os::can_map(wanted - of_types)))
    unmap_if([](const Extent& /*extent*/) { return true; });
}

void after_fork_in_child() noexcept {
  const os::Lock lock(locks::pool);
  for (auto next = idle().all().begin(); next != idle().all().end();) {
    if (Extent& extent = *next++; extent.state == State::kPurging)
      idle().change(extent, State::kUnwanted);
  }
  note_excess();
}

void for_each_stale_range(FunctionRef<Range> visit) {
  for (const Extent& extent : idle().all()) {
    if (extent.state != State::kEmpty) visit({extent.base, extent.bytes});
  }
}

}  // namespace pagefam::heap::reserve
