// Every lock of the heap, in the order in which they may be taken. Debug builds assert that order.
#pragma once

#include <array>
#include <span>
#include <utility>

#include "heap/pages/locals.hpp"
#include "os/mutex.hpp"

namespace pagefam::heap {

// Threads are spread over shards, each with its own runs and its own lock. ThreadSanitizer allows
// a thread 64 locks at once, and a fork takes them all, which is what bounds this number.
inline constexpr std::size_t kMaxShards = 32;

namespace locks {

enum Rank : unsigned {
  kRegistry,  // It protects the set of families and their names.
  kRoutes,    // It protects the arming of routes, and the count of scopes.
  kFamilies,  // Families share 16, so that a fork or a leak scan takes that many and not 10,000.
  kSweep = kFamilies + 16,  // It is held to reach into another thread's caches, or to add a cache.
  kShards,  // Each protects one shard's runs in every bin. A thread that has one only tries others.
  kEpochs = kShards + kMaxShards,  // It protects the lists by epoch, and the list of root regions.
  kSurvey,                         // It is held to read a run that another thread could destroy.
  kOrigins,                        // It is held to add an origin or a text.
  kPool,                           // It protects idle memory, arenas, and writes to the page map.
  kSide,                           // It protects the heap's own memory.
  kCount
};

inline constinit auto all = []<unsigned... kRanks>(std::integer_sequence<unsigned, kRanks...>) {
  return std::array{os::Mutex(kRanks)...};
}
(std::make_integer_sequence<unsigned, kCount>());

inline constexpr os::Mutex& registry = all[kRegistry];
inline constexpr os::Mutex& routes = all[kRoutes];
inline constexpr std::span families(&all[kFamilies], kSweep - kFamilies);
inline constexpr os::Mutex& sweep = all[kSweep];
inline constexpr std::span shards(&all[kShards], kMaxShards);
inline constexpr os::Mutex& epochs = all[kEpochs];
inline constexpr os::Mutex& survey = all[kSurvey];
inline constexpr os::Mutex& origins = all[kOrigins];
inline constexpr os::Mutex& pool = all[kPool];
inline constexpr os::Mutex& side = all[kSide];

// Keeps every run and count of every bin still. Under the freeze it has nothing to do.
class AllShards {
 public:
  AllShards() noexcept;
  AllShards(const AllShards&) = delete;
  AllShards& operator=(const AllShards&) = delete;
  ~AllShards();
};

// Stops every slow path: no page comes or goes, and no block changes, until it ends. Its thread
// may still use side memory, and need not wait for it even if it stops the other threads.
class Freeze {
 public:
  Freeze() noexcept;
  Freeze(const Freeze&) = delete;
  Freeze& operator=(const Freeze&) = delete;
  ~Freeze();

  static bool held_by_this_thread() noexcept { return locals().has_frozen_heap; }
};

inline bool any_family_is_held() noexcept {
  return std::ranges::any_of(families, &os::Mutex::is_held);
}

// Tells whether no thread holds any of the locks just now.
bool are_all_free() noexcept;

// These go around fork, so that the child inherits no structure half changed.
void lock_all() noexcept;
void unlock_all() noexcept;

}  // namespace locks
}  // namespace pagefam::heap
