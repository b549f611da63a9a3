// Under the preload library, free takes a typed block, and xfree one from malloc. Without it the
// same program crashes, so a run under test reports each such call, and fails.
#pragma once

#include <atomic>
#include <string>
#include <vector>

#include "heap/origins/origin.hpp"

namespace pagefam::process::pairing {

// The check starts once both have been called, in either order.
void note_preloading() noexcept;
void note_typed_family() noexcept;

inline constinit std::atomic<bool> is_on{false};

enum class Taker : bool { kTyped, kUntyped };  // This is the kind of function that gets the block.

void examine(const void* block, Taker taker, const heap::Caller& caller) noexcept;

// Gives what has been reported so far.
std::vector<std::string> messages();

inline void check(const void* block, Taker taker, const heap::Caller& caller) noexcept {
  if (PF_UNLIKELY(is_on.load(std::memory_order_relaxed))) examine(block, taker, caller);
}

}  // namespace pagefam::process::pairing
