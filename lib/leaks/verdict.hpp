// The verdict: which live blocks are leaks.
#pragma once

#include <functional>

#include "leaks/holders.hpp"
#include "leaks/suppressions.hpp"
#include "os/threads.hpp"

namespace pagefam::leaks {

struct LeakQuery {
  std::uint64_t since = 0;  // A scope's epoch, or 0 for the life of the process.
  // These three are called with no lock held. To find the rules that are built into the program
  // takes time, so they are asked for only once something has leaked. They come after the others.
  std::function<const Suppressions&(bool with_built_in)> suppressions;
  std::function<stats::Location(heap::OriginId)> locate;
  std::function<void(std::vector<stats::Leak>&)> mark_wrappers;
  // The calling thread's stack and registers, as they were before it entered the library.
  const os::ThreadRoots& own_roots;
  bool typed_by_reach =
      false;  // A typed block that can be reached is no leak, like an untyped one.
  // If this is set, it takes the place of `locate` for all but the matching of rules.
  std::function<stats::Location(heap::OriginId)> record{};
  bool list_reachable = false;
  const HolderQuery* holders = nullptr;
  // In a copy of the process, these are the original's threads as they were when it was made.
  const os::StoppedThreads* threads_of_original = nullptr;
};

// Fills in a snapshot's leaks. If the query has `holders`, it fills in the graph too, all but the
// roots, and gives the area of each of those.
std::vector<Area> find_leaks(const LeakQuery& query, stats::Snapshot& snapshot);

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
