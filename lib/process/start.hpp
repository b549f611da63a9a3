// Starting the library in a process, and what it learnt at that moment.
#pragma once

#include "heap/untyped.hpp"
#include "process/options.hpp"

namespace pagefam::process {

using heap::UncancellableOwnWork;

// Reads the options and sets the heap up, once. It does not allocate, so malloc may call it.
void start_heap() noexcept;
// Calls start_heap(), and then does what may allocate: fork handlers, suppressions, and messages
// about bad options.
void start() noexcept;

// Makes allocations record at least this many frames, unless PAGEFAM_STACKS says how many.
void record_stacks_by_default(std::size_t depth) noexcept;

bool heap_has_started() noexcept;
bool has_started() noexcept;

const Options& options() noexcept;
const char* program_path() noexcept;

}  // namespace pagefam::process
