// Work on the heap as a whole: making room, giving memory back, and looking for damage. No lock may
// be held.
#pragma once

#include <cstddef>

namespace pagefam::heap {

// Gives back the memory that is due. By default no thread of the library's tends the heap, so each
// miss of a cache, and each new page of blocks, ends with this.
void purge_and_sweep() noexcept;

// In production mode our own thread calls this about once a second, so that memory also goes back
// while the program is quiet.
void tend() noexcept;

// Gives up idle address space if that is what is lacking.
void make_room(std::size_t bytes) noexcept;

// Runs an attempt that gives zero or null when a mapping fails, and then makes room and runs it
// again.
template <class Attempt>
auto with_room(Attempt attempt, std::size_t bytes = 0) noexcept {
  const auto result = attempt();
  if (result != decltype(result){}) return result;
  make_room(bytes);
  return attempt();
}

// Gives the bytes that went back to the kernel.
std::size_t trim() noexcept;

// Raises a fault for damage to a block that no call has run into yet.
void check_blocks() noexcept;

// Sends every later free to the slow path.
void stop_inline_frees() noexcept;

}  // namespace pagefam::heap
