// How much idle memory stays resident, and how the rest goes back to the kernel.
//
// The reserve has a fixed size, and two ways to exceed it, both of which decay with time. When a
// pool has to fault in memory that it gave back in the last few seconds, the reserve grows by that
// much. And memory that was freed just now may stay, as long as it is no more than is still in use.
#pragma once

#include "base/function_ref.hpp"
#include "heap/pages/idle.hpp"

namespace pagefam::heap::reserve {

// These need locks::pool.
IdleMemory& idle() noexcept;
inline constinit std::size_t used_bytes = 0;  // It is the size of all pages that are not idle.
void add_used(std::size_t bytes) noexcept;
// Huge blocks come from this pool. It unmaps what it gives back, where others keep the addresses.
Pool& huge_pool() noexcept;
// Makes a range idle. With `keep` it joins the reserve, and otherwise the next purge takes it.
void put(std::span<std::byte> memory, Pool& pool, PageOwner& owner, bool keep) noexcept;
// Notes that a pool had to take memory that was not resident.
void note_miss(Pool& pool, std::size_t bytes) noexcept;

// The rest must be called with no lock held, since giving memory back takes long.

// Gives back what is unwanted or over the limit. It returns at once if there is no such memory.
void purge() noexcept;
// Shrinks what the reserve has gained, according to the time that has passed.
void decay(std::uint64_t milliseconds) noexcept;
// Empties the reserve, and forgets what it had gained.
void trim() noexcept;
// This is the last resort when address space has run out. It unmaps all idle memory, if that makes
// room for `wanted` bytes. No family is given those addresses again.
bool surrender(std::size_t wanted) noexcept;

// Gives the bytes that the calling thread has ever given back to the kernel.
std::size_t bytes_given_back() noexcept;

// Takes over the work of the threads that were in the middle of a purge.
void after_fork_in_child() noexcept;

// Visits the idle memory that may hold stale pointers. The caller holds the freeze.
void for_each_stale_range(FunctionRef<Range> visit);

}  // namespace pagefam::heap::reserve
