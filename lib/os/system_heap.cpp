#include "os/system_heap.hpp"

#include <malloc.h>

#include <cstring>

#include "base/bytes.hpp"

namespace pagefam::os {
namespace {

std::size_t free_bytes() noexcept {
#if __GLIBC_PREREQ(2, 33)
  return mallinfo2().fordblks;
#else
  return static_cast<unsigned>(mallinfo().fordblks);
#endif
}

}  // namespace

void wipe_freed_memory() noexcept {
  // A thread's cache has so many chunks of each size up to this one. Later versions keep more.
  constexpr std::size_t kLargestCached = 1032;
  constexpr int kMostCached = 16;
  constexpr std::size_t kSmallest = 24;
  constexpr std::size_t kMostWiped = 16 * kMiB;  // This takes about a tenth of a second.
  void* taken = nullptr;
  const auto take = [&](std::size_t bytes) {
    void* block = in_register(malloc(bytes));
    if (block == nullptr) return;
    explicit_bzero(block, malloc_usable_size(block));
    std::memcpy(block, &taken, sizeof taken);
    taken = block;
  };
  // Trimming joins small free chunks, and wipes whole pages in every thread's arena.
  malloc_trim(0);
  for (std::size_t bytes = kSmallest; bytes <= kLargestCached; bytes += 16) {
    for (int i = 0; i < kMostCached; ++i) take(bytes);
  }
  for (std::size_t count = std::min(free_bytes(), kMostWiped) / kSmallest; count != 0; --count)
    take(kSmallest);
  while (void* block = taken) {
    std::memcpy(&taken, block, sizeof taken);
    free(block);
  }
}

}  // namespace pagefam::os
