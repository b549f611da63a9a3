// How much idle memory stays resident, and how the rest goes back to the kernel.
//
// The reserve has a fixed size, and gains more when a pool has to fault in memory that it gave back
// in the last few seconds, as a program with a garbage collector does after each collection. That
// gain decays with time, and reserve.cpp states its bounds.
#pragma once

#include "base/function_ref.hpp"
#include "heap/pages/idle.hpp"

namespace pagefam::heap::reserve {

// All untyped memory and all huge blocks come from this pool. Unlike a type's own pool, it unmaps
// long stretches of what it gives back.
inline constinit Pool shared_pool;

// It counts the bytes that have ever been taken and were not resident.
inline constinit std::atomic<std::size_t> missed_bytes{0};

// The program has asked that this much idle memory stays. It only grows.
inline constinit std::atomic<std::size_t> requested_bytes{0};

// These need locks::pool.
IdleMemory& idle() noexcept;
// Changes the size of all pages that are not idle. The change may wrap around.
void add_used(std::size_t bytes) noexcept;
// Makes a range idle. With `keep` it joins the reserve, and otherwise the next purge takes it.
void put(std::span<std::byte> memory, Pool& pool, PageOwner& owner, bool keep) noexcept;
// Notes that a pool had to take memory that was not resident.
void note_miss(Pool& pool, std::size_t bytes) noexcept;

// The rest must be called with no lock held, since giving memory back takes long.

// Gives back what is unwanted or over the limit. It returns at once if there is no such memory.
void purge() noexcept;
// Shrinks what the reserve has gained, according to the time that has passed.
void decay(std::uint64_t seconds) noexcept;
// Gives back the part of the reserve that has not been needed since the last call, unless the user
// has chosen the reserve's size.
void shed_unneeded() noexcept;
// Empties the reserve, and forgets what it had gained. Gives the bytes that went back.
std::size_t trim() noexcept;
// This is the last resort when address space has run out. It unmaps the shared pool's idle memory,
// and the types' too if only that makes room for `wanted` bytes.
void unmap_idle(std::size_t wanted) noexcept;

// Takes over the work of the threads that were in the middle of a purge.
void after_fork_in_child() noexcept;

// Visits the idle memory that may hold stale pointers. This needs locks::pool.
void for_each_stale_range(FunctionRef<Range> visit);

}  // namespace pagefam::heap::reserve
