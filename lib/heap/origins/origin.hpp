// Where a block was allocated or freed. Origins are interned, named by small ids, and hold copies
// of everything, so that they outlive an unloaded plugin.
#pragma once

#include "heap/origins/allocator.hpp"
#include "heap/origins/stack.hpp"
#include "heap/pages/page.hpp"

namespace pagefam::heap {

// pf_ignore() replaces a block's origin with this, so that it is not reported as a leak.
inline constexpr OriginId kIgnoredOrigin = 1;

// What an entry point knows of its caller.
struct Caller {
  const void* address = nullptr;  // The return address.
  const char* file = nullptr;
  const char* function = nullptr;
  int line = 0;
  std::uint16_t depth = 0;  // How many frames to record even when PAGEFAM_STACKS is off.
  Allocator allocator = Allocator::kNone;
  std::size_t bytes = 0;  // This is what an allocator was asked for.
  // If set, this is recorded in place of `address`, which a compiler may share among calls.
  const void* site = nullptr;
  // A capture starts here, if this is set. That saves walking through the library's own frames.
  os::Registers registers{};
};

inline constexpr Caller kNoCaller;

struct Origin {
  std::uint64_t hash() const noexcept { return first_hash; }

  std::uint64_t first_hash = 0;  // It was worked out before the texts were copied.
  const char* file = "";
  const char* function = "";
  int line = 0;
  OriginId id = kNoOrigin;
  OriginId sample_of = kNoOrigin;  // In a sample, this is the origin of its site's other blocks.
  std::uint32_t generation = 0;    // It tells a process from those that it was forked from.
  Allocator allocator = Allocator::kNone;
  std::uint16_t first_bytes = 0;  // This tells the size of its first block from other sizes.
  const Stack* stack = nullptr;   // It is null if the caller is unknown.
  const Stack* site = nullptr;    // If set, this frame stands for the innermost of the stack.
};

// Records up to `depth` frames, and always the caller's own. Gives kNoOrigin when memory has run
// out.
OriginId intern_origin(const Caller& caller, std::size_t depth = 0) noexcept;

// Does the same for a free, and is quicker the second time.
OriginId origin_of_free(const Caller& caller, std::size_t depth = 0) noexcept;

// Like the first, for a call site that will be seen again. All callers with one root key must have
// the same file, line and site.
OriginId intern_origin(StackRoot& root, const Caller& caller, std::size_t depth) noexcept;

// Gives the origin of a sample, which has a whole stack. `site` is the origin that it would have
// had.
OriginId intern_sample(StackRoot& root, const Caller& caller, OriginId site) noexcept;

// With full stacks on, the same node has an origin that is no sample's, so the keys must differ.
inline OriginId known_sample(const Stack& stack) noexcept {
  return stack.origin.get(~generations::current());
}

const Origin& origin_of(OriginId id) noexcept;
OriginId origin_id_limit() noexcept;  // Every id so far is under this.

// Tells whether the origin belongs to a process that this one was forked from.
bool is_inherited(const Origin& origin) noexcept;

// Tells whether it was the dynamic loader that allocated.
bool is_loaders(const Origin& origin) noexcept;

}  // namespace pagefam::heap
