// Containers for use while the heap is locked. They never call malloc or new, which may be us.
#pragma once

#include <new>
#include <unordered_map>
#include <vector>

#include "heap/meta.hpp"

namespace pagefam::stats {

template <class T>
struct ScratchAllocator {
  using value_type = T;

  ScratchAllocator() = default;
  template <class U>
  ScratchAllocator(const ScratchAllocator<U>& /*other*/) noexcept {}

  // NOLINTBEGIN(bugprone-sizeof-expression): T may be a pointer
  T* allocate(std::size_t count) {
    void* memory = heap::meta::allocate(count * sizeof(T));
    if (memory == nullptr) throw std::bad_alloc();
    return static_cast<T*>(memory);
  }
  void deallocate(T* memory, std::size_t count) noexcept {
    heap::meta::release(memory, count * sizeof(T));
  }
  // NOLINTEND(bugprone-sizeof-expression)

  bool operator==(const ScratchAllocator&) const = default;
};

template <class T>
using ScratchVector = std::vector<T, ScratchAllocator<T>>;

template <class Key, class Value>
using ScratchMap = std::unordered_map<Key, Value, std::hash<Key>, std::equal_to<>,
                                      ScratchAllocator<std::pair<const Key, Value>>>;

}  // namespace pagefam::stats
