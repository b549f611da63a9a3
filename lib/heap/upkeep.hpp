// Work on the heap as a whole: making room, giving memory back, and looking for damage.
#pragma once

#include <cstddef>

namespace pagefam::heap {

// Gives up idle address space if that is what is lacking. Tells whether to try again.
bool make_room(std::size_t bytes) noexcept;

// Runs an attempt that gives zero or null when a mapping fails, and runs it again if room can be
// made. No lock may be held.
template <class Attempt>
auto with_room(Attempt attempt, std::size_t bytes = 0) noexcept {
  const auto result = attempt();
  return result != decltype(result){} || !make_room(bytes) ? result : attempt();
}

// Gives the bytes that went back to the kernel.
std::size_t trim() noexcept;

// Raises a fault for damage to a block that no call has run into yet.
void check_blocks() noexcept;

}  // namespace pagefam::heap
