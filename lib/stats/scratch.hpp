// Containers for use while the heap is locked. They use side memory, because malloc and new may be
// served by this very heap.
#pragma once

#include <vector>

#include "heap/pages/side.hpp"
#include "os/memory.hpp"

namespace pagefam::stats {

struct Throw {
  [[noreturn]] static void give_up() { throw std::bad_alloc(); }
};

// Calls Failure::give_up() when side memory has run out.
template <class T, class Failure = Throw>
struct ScratchAllocator {
  using value_type = T;

  ScratchAllocator() = default;
  template <class U>
  ScratchAllocator(const ScratchAllocator<U, Failure>& /*other*/) noexcept {}

  // NOLINTBEGIN(bugprone-sizeof-expression): T may be a pointer
  T* allocate(std::size_t count) {
    void* memory = heap::side::allocate(count * sizeof(T));
    if (memory == nullptr) Failure::give_up();
    // Large scratch is filled at once, while the program waits, so page faults count.
    if (count * sizeof(T) >= 2 * os::kLargePage)
      os::allow_large_pages(memory, count * sizeof(T), true);
    return static_cast<T*>(memory);
  }
  void deallocate(T* memory, std::size_t count) noexcept {
    heap::side::release(memory, count * sizeof(T));
  }
  // NOLINTEND(bugprone-sizeof-expression)

  bool operator==(const ScratchAllocator&) const = default;
};

template <class T>
using ScratchVector = std::vector<T, ScratchAllocator<T>>;

}  // namespace pagefam::stats
