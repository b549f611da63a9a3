// Starting the library in a process.
#pragma once

#include "process/state.hpp"

namespace pagefam::process {

// Reads the options and sets the heap up, once. It does not allocate, so malloc may call it.
void start_heap() noexcept;
// Calls start_heap(), and then does what may allocate: fork handlers, suppressions, and messages
// about bad options.
void start() noexcept;

// Calls start_heap() and registers the fork handlers. When pagefam serves malloc they have to come
// before all others: those may allocate, or wait for a thread that does, and so must not run while
// the heap is locked.
void handle_forks() noexcept;

// Turns on what a check of each test needs: stacks, and memory that is cleared of old pointers.
void prepare_for_tests() noexcept;

}  // namespace pagefam::process
