#pragma once

#include "base/bytes.hpp"
#include "base/function_ref.hpp"
#include "os/threads.hpp"

namespace pagefam::leaks {

// Every range outside the heap in which the program could keep a pointer: globals, thread-local
// storage, the live part of each stack, registers, and its own mappings. Needs the freeze.
// Throws std::bad_alloc if they cannot be listed, since then no block can be called unreachable.
void for_each_root(const os::StoppedThreads& threads, FunctionRef<Range> visit);

}  // namespace pagefam::leaks
