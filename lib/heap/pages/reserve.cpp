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

// Protected by locks::pool.
constinit Pool the_huge_pool;
std::size_t most_used_bytes = 0;
std::size_t gained_bytes = 0;
std::size_t lately_freed_bytes = 0;

// It is written under locks::pool, and read without it to keep a needless purge() cheap.
constinit std::atomic<bool> has_excess{false};

std::size_t limit() noexcept {
  if (!settings.reserve_learns) return settings.reserve_bytes;
  return settings.reserve_bytes + std::max(gained_bytes, std::min(lately_freed_bytes, used_bytes));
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
  if (&pool != &the_huge_pool) Arena::retire_addresses();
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

// The extent stays listed while its memory goes, so that a leak scan still leaves it out.
void purge_down_to(std::size_t (*target)()) noexcept {
  PF_ASSERT(!locks::any_family_is_held() && !locks::any_shard_is_held());
  std::unique_lock<os::Mutex> lock(locks::pool);
  while (Extent* extent = begin_purge(target())) {
    lock.unlock();
    const bool is_huge = extent->pool == &the_huge_pool;
    if (!os::decommit(extent->base, extent->bytes) && !is_huge) {
      os::sanitizer::forget(extent->base, extent->bytes);
      std::memset(extent->base, 0, extent->bytes);
    }
    os::locals.bytes_given_back += extent->bytes;
    lock.lock();
    is_huge ? unmap(*extent) : idle().change(*extent, State::kEmpty);
  }
  note_excess();
}

}  // namespace

IdleMemory& idle() noexcept { return immortal<IdleMemory>(); }

Pool& huge_pool() noexcept { return the_huge_pool; }

void put(std::span<std::byte> memory, Pool& pool, PageOwner& owner, bool keep) noexcept {
  if (keep) lately_freed_bytes = std::min(lately_freed_bytes + memory.size(), used_bytes);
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
  most_used_bytes = std::max(most_used_bytes, used_bytes += bytes);
}

void note_miss(Pool& pool, std::size_t bytes) noexcept {
  PF_ASSERT(locks::pool.is_held());
  if (!settings.reserve_learns || pool.purged_bytes == 0) return;
  if (os::coarse_milliseconds() - pool.purged_at > kMissedWithinMilliseconds) return;
  const std::size_t missed = std::min(bytes, pool.purged_bytes);
  pool.purged_bytes -= missed;
  gained_bytes = std::min(gained_bytes + missed, most_used_bytes);
}

void purge() noexcept {
  // Going an eighth under the limit turns many small calls into a few large ones.
  if (has_excess.load(std::memory_order_relaxed))
    purge_down_to([] { return limit() - std::min(limit(), settings.reserve_bytes) / 8; });
}

void decay(std::uint64_t milliseconds) noexcept {
  {
    const os::Lock lock(locks::pool);
    for (; milliseconds >= 1000 && gained_bytes + lately_freed_bytes != 0; milliseconds -= 1000) {
      gained_bytes -= (gained_bytes + kDecayDivisor - 1) / kDecayDivisor;
      lately_freed_bytes /= 2;
    }
    note_excess();
  }
  purge();
}

void trim() noexcept {
  purge_down_to([] { return gained_bytes = lately_freed_bytes = 0; });
}

bool surrender(std::size_t wanted) noexcept {
  std::size_t idle_bytes = 0;
  {
    const os::Lock lock(locks::pool);
    for (const Extent& extent : idle().all()) idle_bytes += extent.bytes;
  }
  if (idle_bytes == 0 || (idle_bytes < wanted && !os::can_map(wanted - idle_bytes))) return false;
  const os::Lock lock(locks::pool);
  for (auto next = idle().all().begin(); next != idle().all().end();) {
    if (Extent& extent = *next++; extent.state != State::kPurging) unmap(extent);
  }
  return true;
}

std::size_t bytes_given_back() noexcept { return os::locals.bytes_given_back; }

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
