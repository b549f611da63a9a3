// The verdict: which live blocks are leaks.
#pragma once

#include <functional>

#include "heap/view.hpp"
#include "leaks/suppressions.hpp"
#include "os/threads.hpp"
#include "stats/snapshot.hpp"

namespace pagefam::leaks {

struct LeakQuery {
  std::uint64_t since = 0;  // A scope's epoch, or 0 for the life of the process.
  const Suppressions& suppressions;
  std::function<const stats::Location&(heap::OriginId)> locate;  // Called with no lock held.
  const os::ThreadRoots& own_roots;  // Of the calling thread, from before it entered our code.
  bool list_sites = false;
  bool list_reachable = false;
};

// Fills in all of a snapshot but its families and its process.
void find_leaks(const LeakQuery& query, stats::Snapshot& snapshot);

// A check that could not be made must not look like a clean one.
inline constexpr std::size_t kUnknownCount = SIZE_MAX;

// The leaked blocks that find_leaks() found, or kUnknownCount if it had to leave some unjudged.
std::size_t count_leaks(const stats::Snapshot& snapshot) noexcept;

// The same number alone, which takes no memory for each block where nothing could clear one.
std::size_t count_leaks(const LeakQuery& query);

}  // namespace pagefam::leaks
