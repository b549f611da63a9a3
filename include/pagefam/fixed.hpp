// The fixed-capacity heaps of fixed.h, as memory resources.
#ifndef PAGEFAM_FIXED_HPP
#define PAGEFAM_FIXED_HPP

#include <cerrno>
#include <cstddef>
#include <memory_resource>
#include <stdexcept>

#include <pagefam/fixed.h>
#include <pagefam/detail/bad_alloc.hpp>

#ifndef PAGEFAM_DISABLE
// These serve std::pmr. It has no way to refuse a pointer, so one that cannot be freed is a fault.
extern "C" {
PF_API void* pf_detail_fixed_allocate(pf_fixed*, size_t bytes, size_t align,
                                      const void* caller) noexcept PF_ABI(fixed_allocate);
PF_API void pf_detail_fixed_deallocate(pf_fixed*, void*) noexcept PF_ABI(fixed_deallocate);
}
#endif

namespace pagefam {

// The memory of a heap: so many bytes to map, or the caller's buffer, which must outlive the heap.
struct FixedStorage {
  FixedStorage(std::size_t bytes) noexcept : capacity(bytes) {}
  FixedStorage(void* start, std::size_t bytes) noexcept : buffer(start), capacity(bytes) {}

  void* buffer = nullptr;
  std::size_t capacity;
};

// allocate() throws std::bad_alloc when the heap is full, as std::pmr requires.
class FixedHeap : public std::pmr::memory_resource {
 public:
  // Throws std::invalid_argument or std::bad_alloc.
  explicit FixedHeap(const pf_fixed_config& config) : heap_(pf_fixed_create(&config)) {
#if defined(__cpp_exceptions)
    if (heap_ == nullptr && errno == EINVAL)
      throw std::invalid_argument("pagefam: bad block size or capacity for a fixed heap");
#endif
    if (heap_ == nullptr) detail::throw_bad_alloc();
  }
  FixedHeap(const FixedHeap&) = delete;
  FixedHeap& operator=(const FixedHeap&) = delete;
  // Blocks that are still live count as leaked. Call reset() first if that is intended.
  ~FixedHeap() override { pf_fixed_destroy(heap_); }

  // Gives null when the heap is full.
  void* try_allocate(std::size_t bytes, std::size_t align = alignof(std::max_align_t),
                     const char* file = __builtin_FILE(), int line = __builtin_LINE()) noexcept {
    return pf_fixed_alloc_at(heap_, bytes, align, file, line);
  }

  // Gives true for null or a live block of the heap. Any other pointer changes nothing.
  bool try_free(void* block) noexcept { return pf_fixed_free(heap_, block) == 0; }

  void reset() noexcept { pf_fixed_reset(heap_); }
  pf_fixed_space measure() const noexcept { return pf_fixed_measure(heap_); }

 private:
#ifdef PAGEFAM_DISABLE
  void* do_allocate(std::size_t bytes, std::size_t align) override {
    void* block = try_allocate(bytes, align);
    if (block == nullptr) detail::throw_bad_alloc();
    return block;
  }
  void do_deallocate(void* block, std::size_t, std::size_t) override { try_free(block); }
#else
  // This is out of line, so that its return address is in the code that allocates.
  [[gnu::noinline]] void* do_allocate(std::size_t bytes, std::size_t align) override {
    void* block = pf_detail_fixed_allocate(heap_, bytes, align, __builtin_return_address(0));
    if (block == nullptr) detail::throw_bad_alloc();
    return block;
  }
  void do_deallocate(void* block, std::size_t, std::size_t) override {
    pf_detail_fixed_deallocate(heap_, block);
  }
#endif
  bool do_is_equal(const std::pmr::memory_resource& other) const noexcept override {
    return this == &other;
  }

  pf_fixed* heap_;
};

class BumpHeap : public FixedHeap {
 public:
  BumpHeap(const char* name, std::size_t block_size, FixedStorage storage)
      : FixedHeap({PF_FIXED_BUMP, name, block_size, storage.capacity, storage.buffer, {}, {}}) {}
};

class FreeListHeap : public FixedHeap {
 public:
  FreeListHeap(const char* name, std::size_t block_size, FixedStorage storage,
               pf_placement placement = PF_LARGEST_FIRST,
               pf_coalescing coalescing = PF_COALESCE_IMMEDIATE)
      : FixedHeap({PF_FIXED_FREE_LIST, name, block_size, storage.capacity, storage.buffer,
                   placement, coalescing}) {}
};

class BuddyHeap : public FixedHeap {
 public:
  BuddyHeap(const char* name, std::size_t block_size, FixedStorage storage)
      : FixedHeap({PF_FIXED_BUDDY, name, block_size, storage.capacity, storage.buffer, {}, {}}) {}
};

}  // namespace pagefam

#endif
