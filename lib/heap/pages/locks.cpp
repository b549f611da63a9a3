#include "heap/pages/locks.hpp"

#include "heap/pages/settings.hpp"
#include "os/sanitizer.hpp"

namespace pagefam::heap::locks {
namespace {

// Locks or unlocks all from `first` up to `end`, but for the shards that are not in use.
void for_ranks(Rank first, Rank end, void (os::Mutex::*act)() noexcept) noexcept {
  for (std::size_t rank = first; rank < end; ++rank) {
    if (rank < kShards + settings.shards || rank >= kEpochs) (all[rank].*act)();
  }
}

}  // namespace

AllShards::AllShards() noexcept {
  if (!Freeze::held_by_this_thread()) for_ranks(kSweep, kEpochs, &os::Mutex::lock);
}

AllShards::~AllShards() {
  if (!Freeze::held_by_this_thread()) for_ranks(kSweep, kEpochs, &os::Mutex::unlock);
}

Freeze::Freeze() noexcept {
  for_ranks(kFamilies, kCount, &os::Mutex::lock);
  locals().has_frozen_heap = true;
  os::sanitizer::pause();
}

Freeze::~Freeze() {
  os::sanitizer::resume();
  locals().has_frozen_heap = false;
  for_ranks(kFamilies, kCount, &os::Mutex::unlock);
}

bool are_all_free() noexcept {
  return std::ranges::all_of(
      all, [](os::Mutex& lock) { return std::unique_lock(lock, std::try_to_lock).owns_lock(); });
}

void lock_all() noexcept { for_ranks(kRegistry, kCount, &os::Mutex::lock); }

void unlock_all() noexcept { for_ranks(kRegistry, kCount, &os::Mutex::unlock); }

}  // namespace pagefam::heap::locks
