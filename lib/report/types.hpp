// Names memory by type. Untyped memory goes by its C++ type where that is proven, and otherwise by
// the function that allocated it, which is written with "()".
#pragma once

#include <map>
#include <span>

#include "stats/snapshot.hpp"

namespace pagefam::report {

using stats::is_untyped;

// Gives the type that the innermost frame of a stack is known to allocate, or nothing.
std::string type_allocated_by(const stats::Frame& frame);

// Gives the frames from the one that a site is named after, which is past malloc's wrappers.
std::span<const stats::Frame> frames_past_wrappers(const stats::Location& location);

std::string type_of(const stats::Site& site);

// Gives all live memory, largest first.
std::vector<stats::TypeUsage> usage_by_type(const stats::Snapshot& snapshot);

// Tells whether only samples have assigned a site's blocks to their type. Those are blocks from a
// wrapper, whose own call site does not tell the name.
bool has_estimated_type(const stats::Site& site);
// Gives the bytes of such sites, by name.
std::map<std::string, std::size_t> estimates_by_type(const stats::Snapshot& snapshot);
inline constexpr const char* kEstimateMark = " (estimate)";

// Joins entries of one name, and puts the largest first.
void tidy(std::vector<stats::TypeUsage>& types);

}  // namespace pagefam::report
