// Side memory holds the heap's own records, and is kept apart from anything a program can overrun.
#pragma once

#include <new>
#include <utility>

#include "base/bytes.hpp"
#include "base/function_ref.hpp"

namespace pagefam::heap::side {

// Gives zeroed memory that is aligned to a cache line, or null.
void* allocate(std::size_t bytes) noexcept;
void release(void* memory, std::size_t bytes) noexcept;

// `visit` must not use side memory.
void for_each_mapping(FunctionRef<Range> visit);

// Makes a T that is followed by `extra` bytes.
template <class T, class... Args>
T* create_with_tail(std::size_t extra, Args&&... args) noexcept {
  void* memory = allocate(sizeof(T) + extra);
  return memory != nullptr ? new (memory) T(std::forward<Args>(args)...) : nullptr;
}

template <class T, class... Args>
T* create(Args&&... args) noexcept {
  return create_with_tail<T>(0, std::forward<Args>(args)...);
}

}  // namespace pagefam::heap::side
