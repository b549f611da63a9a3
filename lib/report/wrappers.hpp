// Tells which functions only pass a request for memory on, so that a leak is blamed on their
// caller.
#pragma once

#include <span>

#include "stats/snapshot.hpp"

namespace pagefam::report {

// A function that allocates in one place is a wrapper once this many callers have asked it for this
// many sizes. With two, a pair of constructors would pass for one.
inline constexpr std::size_t kLeastVariety = 3;

// This is true of names such as xmalloc, zmalloc_usable, Pool::allocate and sdsdup.
bool is_named_as_wrapper(const stats::Frame& frame);

// Marks the wrappers in the stacks of leaks, by their names and by what the leaks show of them.
// `patterns` has the names that the user gave, with commas between them.
void mark_wrappers(std::span<std::vector<stats::Leak>* const> lists, std::string_view patterns);

// Gives the frames from a location's site up to the one that is to blame, without that one.
std::span<const stats::Frame> wrappers_of(const stats::Location& location) noexcept;
const stats::Frame& blamed_frame(const stats::Location& location) noexcept;
std::span<const stats::Frame> callers_of_blamed(const stats::Location& location) noexcept;

}  // namespace pagefam::report
