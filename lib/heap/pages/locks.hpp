// Every lock of the heap, in the order in which they may be taken.
#pragma once

#include <algorithm>
#include <array>

#include "os/mutex.hpp"

namespace pagefam::heap::locks {

struct alignas(64) Padded : os::Mutex {};  // A cache line each.

inline constinit Padded registry;  // The set of families and their names.
inline constinit Padded routes;    // Which routes are armed, and the count of open scopes.
// Families share these, so that a fork or a leak scan takes 32 locks and not 10,000.
inline constinit std::array<Padded, 32> families;
inline constinit Padded epochs;   // The list of families by latest epoch.
inline constinit Padded origins;  // Adding an origin or a text.
inline constinit Padded pool;     // Idle pages, arenas, and writes to the page map.
inline constinit Padded side;     // The heap's own memory.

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

// This is meant for assertions alone.
inline bool any_family_is_held() noexcept {
  return std::ranges::any_of(families, &os::Mutex::is_held);
}

// Whether each lock can be had soon. One cannot if a signal handler has interrupted its holder.
bool are_obtainable() noexcept;

// Around fork, so that the child inherits no structure half changed.
void lock_all() noexcept;
void unlock_all() noexcept;

}  // namespace pagefam::heap::locks
