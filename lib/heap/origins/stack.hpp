// Stacks, interned in a trie that grows from the innermost frame outwards.
//
// A node has a return address, the rule that leads from its frame to the next, and the two children
// that are most often next. A capture applies the rule, loads a return address, and compares it
// with theirs. The node that it reaches names the whole stack, so nothing is hashed or copied.
#pragma once

#include "heap/origins/generation.hpp"
#include "heap/origins/module.hpp"
#include "os/stack_reader.hpp"

namespace pagefam::heap {

struct Stack;

// The children that are tried before the table. Stores release, and loads acquire.
using Guesses = std::array<std::atomic<const Stack*>, 2>;

// Nodes are never freed, and only the atomic fields change.
struct Stack {
  // Gives the stack without its outermost frame, or null.
  const Stack* inner() const noexcept {
    return depth > 1 ? static_cast<const Stack*>(parent) : nullptr;
  }

  std::uint64_t hash() const noexcept { return mix(address_of(parent), address); }

  std::uintptr_t address;
  mutable Guesses guesses;
  os::FrameRule rule;
  std::uint8_t depth;
  bool is_plain;      // The rule is a plain one.
  bool is_permanent;  // The module cannot be unloaded.
  // The next node in memory is a permanent child, and this frame has a fixed size.
  mutable std::atomic<bool> is_followed_by_child;
  const void* parent;  // In a first frame, this is the root of the trie.
  const Module* module;
  // This is the origin of the allocations that this stack makes under its root. In a call site's
  // node it is the origin of a free, and its key is the line.
  mutable KnownOrigin origin;
};

// Where the captures of one call site start.
struct StackRoot {
  // Gives the stack that has only this frame, if that is the first guess and needs no check.
  const Stack* guess_single(const void* caller) const noexcept {
    const Stack* guess = guesses[0].load(std::memory_order_acquire);
    return guess != nullptr && guess->address == address_of(caller) && guess->is_permanent
               ? guess
               : nullptr;
  }

  const void* key;  // Roots with one key share their nodes.
  Guesses guesses{};
};

// Where a capture starts, in the trie and on the stack. The first frame is the one that returns to
// `caller`. That must be the frame of `registers`, or one of its nearest callers.
struct StackStart {
  const void* root_key;
  Guesses& guesses;
  const os::Registers& registers;
  const void* caller;
};

namespace stacks {

// Gives the stack that has this one frame and leads no further, or null when memory has run out.
const Stack* site(std::uintptr_t address) noexcept;

// Records up to `depth` frames. When memory runs short it gives fewer, or null.
const Stack* capture(const StackStart& start, std::size_t depth) noexcept;

}  // namespace stacks
}  // namespace pagefam::heap
