// The verdict: which live blocks are leaks.
#pragma once

#include <functional>

#include "heap/view.hpp"
#include "leaks/suppressions.hpp"
#include "os/threads.hpp"

namespace pagefam::leaks {

struct LeakQuery {
  std::uint64_t since = 0;  // A scope's epoch, or 0 for the life of the process.
  const Suppressions& suppressions;
  std::function<const stats::Location&(heap::OriginId)> locate;  // It is called with no lock held.
  // The calling thread's stack and registers, as they were before it entered the library.
  const os::ThreadRoots& own_roots;
  bool typed_by_reach =
      false;  // A typed block that can be reached is no leak, like an untyped one.
  bool list_sites = false;
  bool list_reachable = false;
};

// Fills in all of a snapshot but its families and its process.
void find_leaks(const LeakQuery& query, stats::Snapshot& snapshot);

// A check that could not be made must not look like a clean one.
inline constexpr std::size_t kUnknownCount = SIZE_MAX;

// Counts the blocks that find_leaks() found, or gives kUnknownCount if it left some unjudged.
std::size_t count_leaks(const stats::Snapshot& snapshot) noexcept;

// Gives the same count without making a snapshot. If nothing could clear a suspect it builds no
// graph, and so takes no memory for each block.
std::size_t count_leaks(const LeakQuery& query);

// Tells whether any block of that epoch or later could be a leak. It takes no memory.
bool is_anything_live_since(std::uint64_t epoch) noexcept;

}  // namespace pagefam::leaks
