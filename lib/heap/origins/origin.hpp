// Where a block was allocated or freed. Origins are interned, named by small ids, and hold copies
// of everything, so that they outlive an unloaded plugin.
#pragma once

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
  // If set, this is recorded in place of `address`, which a compiler may share among calls.
  const void* site = nullptr;
};

struct Frame {
  const char* module;     // The path is empty for the program itself.
  std::uintptr_t offset;  // The return address, as an address in the module's file.
};

struct Origin {
  Origin* next_in_bucket = nullptr;
  const char* file = "";
  const char* function = "";
  int line = 0;
  OriginId id = kNoOrigin;
  std::uint32_t generation = 0;  // How many forks lie between the first process and this origin.
  std::span<const Frame> frames;
};

// Records up to `depth` frames, and always the caller's own. Gives kNoOrigin when memory has run
// out.
OriginId intern_origin(const Caller& caller, std::size_t depth = 0) noexcept;

const Origin& origin_of(OriginId id) noexcept;

// Tells whether the origin belongs to a process that this one was forked from.
bool is_inherited(const Origin& origin) noexcept;

// A new child calls this after fork, so that all origins so far count as inherited.
void begin_generation() noexcept;

}  // namespace pagefam::heap
