// Learns the type of blocks from the code that allocated them: from the variables that get the
// pointer, and from what the functions on the stack return.
#pragma once

#include "analysis/types/catalog.hpp"
#include "analysis/types/shape.hpp"

namespace pagefam::command {

struct Clue {
  Shape shape;
  bool has_receiver;  // A variable of this type gets the pointer.
  // If there is none, this function returns the type, and the pointer comes from this call in it.
  // The function may return another block than these.
  std::string function{};
  std::uintptr_t call = 0;
};

// Tells whether a function hands on a block without knowing what it is for.
bool gives_raw_memory(const Caller& caller);

// Gives the frames that have an address of their own, as far as they tell one kind from another.
std::vector<const stats::Frame*> innermost_frames(const stats::Location& location);

// Untyped blocks with one key are of one type. A call site alone may be a wrapper's, and gets an
// empty key.
using KindKey = std::vector<std::pair<const char*, std::uintptr_t>>;
KindKey kind_of(const stats::Site& site);

std::optional<Clue> clue_from_stack(Catalog& catalog, const stats::Location& location,
                                    const stats::Series& sizes);

}  // namespace pagefam::command
