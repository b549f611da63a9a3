// Each process has a later generation than the one that it was forked from. An origin records its
// generation, so a child knows which blocks it inherited.
#pragma once

#include <atomic>
#include <new>

#include "heap/pages/page.hpp"
#include "os/memory.hpp"

namespace pagefam::heap {
namespace generations {

inline constinit std::atomic<std::uint32_t> latest{1};
inline constinit std::atomic<std::uint32_t> before_start{1};
// The kernel zeroes this in every child, so that a child that ran no fork handlers is noticed too.
inline constinit std::atomic<std::uint32_t>* own = &before_start;

// Gives 0 in a child that has not allocated yet.
inline std::uint32_t current() noexcept { return own->load(std::memory_order_relaxed); }

inline std::uint32_t for_new_origin() noexcept {
  if (std::uint32_t none = 0; current() == none) own->compare_exchange_strong(none, ++latest);
  return current();
}

// Call this at start.
inline void begin_first() noexcept {
  if (std::byte* page = os::map_zeroed_in_children(sizeof *own))
    own = new (page) std::atomic<std::uint32_t>(latest.load());
}

// A new child calls this after fork, so that all origins so far count as inherited.
inline void begin_next() noexcept { *own = ++latest; }

}  // namespace generations

// Remembers an origin for as long as a key stays the same. Stores release, and loads acquire.
class KnownOrigin {
 public:
  // Gives kNoOrigin if there is none yet for this key.
  OriginId get(std::uint32_t key = generations::current()) const noexcept {
    const std::uint64_t word = word_.load(std::memory_order_acquire);
    return word >> 32 == key ? static_cast<OriginId>(word) : kNoOrigin;
  }
  OriginId set(OriginId origin, std::uint32_t key = generations::for_new_origin()) noexcept {
    word_.store(std::uint64_t{key} << 32 | origin, std::memory_order_release);
    return origin;
  }

 private:
  std::atomic<std::uint64_t> word_{0};
};

}  // namespace pagefam::heap
