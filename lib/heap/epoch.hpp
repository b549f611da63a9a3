// Epochs tell which blocks were allocated since a scope opened. A tag has no room for one, so
// while any scope is open all allocations are blocks.
#pragma once

#include <cstdint>

#include "heap/family.hpp"

namespace pagefam::heap::epochs {

// Gives an epoch later than that of any block so far.
std::uint64_t open_scope() noexcept;
void close_scope() noexcept;

// What a new block gets: 0 while no scope is open.
std::uint64_t current() noexcept;

// The same, noting that the family is about to have such a block. Needs the family's lock.
std::uint64_t current_for(Family& family) noexcept;

// Families with a block of that epoch or later, latest first, and null after the last. So a scope
// costs what it allocated, not what the heap holds. Needs the freeze.
Family* first_since(std::uint64_t epoch) noexcept;
Family* next_since(std::uint64_t epoch, Family& family) noexcept;

}  // namespace pagefam::heap::epochs
