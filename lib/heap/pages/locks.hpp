// Every lock of the heap, in the order in which they may be taken.
#pragma once

#include <algorithm>
#include <array>

#include "os/mutex.hpp"

namespace pagefam::heap {

// Threads are spread over shards, each with its own runs and its own lock. ThreadSanitizer allows
// a thread 64 locks at once, and a fork takes them all, which is what bounds this number.
inline constexpr std::size_t kMaxShards = 32;

namespace locks {

// Each lock has a cache line to itself.
struct alignas(64) Padded : os::Mutex {};

inline constinit Padded registry;  // It protects the set of families and their names.
inline constinit Padded routes;    // It protects the arming of routes, and the count of scopes.
// Families share these, so that a fork or a leak scan takes 16 locks and not 10,000.
inline constinit std::array<Padded, 16> families;
inline constinit Padded sweep;  // It is held while cells are taken from another thread's caches.
// Each protects one shard's runs in every bin. A thread that has one may only try for another.
inline constinit std::array<Padded, kMaxShards> shards;
// It protects the lists of families and runs by latest epoch, and the list of root regions.
inline constinit Padded epochs;
inline constinit Padded origins;  // It is held to add an origin or a text.
inline constinit Padded pool;     // It protects idle memory, arenas, and writes to the page map.
inline constinit Padded side;     // It protects the heap's own memory.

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

  static bool held_by_this_thread() noexcept;
};

// These two are meant for assertions alone.
inline bool any_family_is_held() noexcept {
  return std::ranges::any_of(families, &os::Mutex::is_held);
}
inline bool any_shard_is_held() noexcept {
  return std::ranges::any_of(shards, &os::Mutex::is_held);
}

// Tells whether no thread holds any of the locks just now.
bool are_all_free() noexcept;

// These go around fork, so that the child inherits no structure half changed.
void lock_all() noexcept;
void unlock_all() noexcept;

}  // namespace locks
}  // namespace pagefam::heap
