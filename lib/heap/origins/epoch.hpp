// Epochs tell what was allocated since a scope opened. While any scope is open, no route is armed,
// so every allocation calls the library, which notes its epoch.
#pragma once

#include <atomic>

#include "heap/pages/locks.hpp"

namespace pagefam::heap::epochs {

// The epoch that a new block gets, which is 0 while no scope is open. It is written under
// locks::routes.
inline constinit std::atomic<std::uint64_t> current{0};

// Both are protected by locks::routes.
inline constinit std::uint64_t latest = 0;
inline constinit std::size_t open_scopes = 0;

// Gives an epoch later than that of any block so far. The caller must then disarm the routes.
inline std::uint64_t open_scope() noexcept {
  const os::Lock lock(locks::routes);
  ++open_scopes;
  return current = ++latest;
}

inline void close_scope() noexcept {
  const os::Lock lock(locks::routes);
  if (open_scopes != 0 && --open_scopes == 0) current = 0;
}

}  // namespace pagefam::heap::epochs
