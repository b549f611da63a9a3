// Finds the roots: the memory from which a program can still reach an untyped block.
#pragma once

#include "base/function_ref.hpp"
#include "os/threads.hpp"

namespace pagefam::leaks {

// Visits every range outside the heap in which the program could keep a pointer: globals,
// thread-local storage, the live part of each stack, registers, and its own mappings. The caller
// must hold a heap::locks::Freeze, so that the heap's pages stay as they are. Throws std::bad_alloc
// if the mappings cannot be listed, since then no block can be called unreachable.
void for_each_root(const os::StoppedThreads& threads, FunctionRef<Range> visit);

}  // namespace pagefam::leaks
