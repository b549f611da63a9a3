#pragma once

#include <cerrno>

#include "heap/heap.hpp"

namespace pagefam::runtime {

inline void* or_enomem(void* block) noexcept {
  if (block == nullptr) errno = ENOMEM;
  return block;
}

// An overflow gives a size that the heap refuses.
inline std::size_t bytes_for(std::size_t count, std::size_t size) noexcept {
  std::size_t bytes = 0;
  return __builtin_mul_overflow(count, size, &bytes) ? SIZE_MAX : bytes;
}

// For a caller that is known only by an address.
inline void* try_allocate_from(const heap::Family& family, std::size_t bytes,
                               const void* address) noexcept {
  const heap::Route* route = heap::routes::find(&family, os::address_of(address));
  return route != nullptr ? heap::try_allocate(*route, bytes) : nullptr;
}

// Sets errno on failure.
void* allocate_from(heap::Family& family, std::size_t bytes, const heap::Caller& caller,
                    heap::Fill fill = heap::Fill::kAny) noexcept;

}  // namespace pagefam::runtime
