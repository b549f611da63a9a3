// The functions through which a program gets untyped memory. Suppression rules can name them.
#pragma once

#include <array>
#include <cstdint>

namespace pagefam::heap {

enum class Allocator : std::uint8_t {
  kNone,  // The block is typed, or the call is a free.
  kMalloc,
  kCalloc,
  kRealloc,
  kReallocArray,
  kMemalign,
  kAlignedAlloc,
  kPosixMemalign,
  kValloc,
  kPvalloc,
  kNew,
  kNewArray
};

constexpr const char* name_of(Allocator allocator) noexcept {
  constexpr std::array kNames{"",
                              "malloc",
                              "calloc",
                              "realloc",
                              "reallocarray",
                              "memalign",
                              "aligned_alloc",
                              "posix_memalign",
                              "valloc",
                              "pvalloc",
                              "operator new(unsigned long)",
                              "operator new[](unsigned long)"};
  return kNames[static_cast<std::size_t>(allocator)];
}

}  // namespace pagefam::heap
