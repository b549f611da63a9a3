// What all fixed-capacity heaps share: locking, counting, and the interface of a strategy.
#pragma once

#include <optional>
#include <span>

#include "heap/families/view.hpp"
#include "heap/origins/fault.hpp"

namespace pagefam::fixed {

using heap::Allocation;
using Visitor = FunctionRef<const Allocation&>;

// Every data block of a fixed heap, and every basic block size, is a multiple of this.
inline constexpr std::size_t kAlign = 16;
// Headers hold sizes in 32 bits.
inline constexpr std::size_t kMaxCapacity = UINT32_MAX;

constexpr std::size_t round_to_blocks(std::size_t bytes, std::size_t block_size) noexcept {
  return (bytes + block_size - 1) / block_size * block_size;
}

// One way of dividing a buffer. The heap that owns it does the locking and the counting.
class Strategy {
 public:
  struct Space {
    std::size_t free_blocks = 0;
    std::size_t free_bytes = 0;  // This counts whole blocks, headers included.
    std::size_t largest_free = 0;
    std::size_t meta_bytes = 0;

    void add_free(std::size_t bytes) noexcept {
      ++free_blocks;
      free_bytes += bytes;
      largest_free = std::max(largest_free, bytes);
    }
  };

  virtual ~Strategy() = default;

  // `wanted.address` is not used. Gives null when there is no room.
  virtual void* allocate(const Allocation& wanted, std::size_t align) noexcept = 0;
  // Frees a block. Gives the bytes that were asked for, or nothing if this is not a live block. The
  // caller has checked that the pointer is aligned and inside the buffer.
  virtual std::optional<std::size_t> free(std::byte* data) noexcept = 0;
  virtual void reset() noexcept = 0;
  virtual void for_each_live(Visitor visit) const = 0;
  virtual Space space() const noexcept = 0;
  // Gives the damage that the last operation ran into and worked around, if there was any.
  virtual std::optional<heap::Fault> take_fault() noexcept { return std::nullopt; }
};

// A heap inside one buffer, which shows in the usage table and the leak report as a family does.
class Heap {
  ListHook hook_;

 public:
  // Makes a heap and adds it to all(), or gives null when memory has run out. `mapped` says that
  // the library mapped the memory, so destroy() has to unmap it.
  static Heap* create(const char* name, std::size_t block_size, std::span<std::byte> memory,
                      bool mapped, Strategy& strategy) noexcept;
  // A heap with live blocks stays listed, as a record of them, because they have leaked.
  static void destroy(Heap& heap) noexcept;

  // Gives every heap. The caller must hold a heap::locks::Freeze, which protects the list.
  static List<Heap, &Heap::hook_>& all() noexcept;
  static bool has_any_been_made() noexcept;  // This needs no lock.

  Heap(const char* name, std::size_t block_size, std::span<std::byte> memory, bool mapped,
       Strategy& strategy) noexcept;

  void* allocate(std::size_t bytes, std::size_t align, const heap::Caller& caller) noexcept;
  bool free(void* data, const heap::Caller& caller) noexcept;
  void reset() noexcept;
  bool is_hot() const noexcept;
  bool contains(const void* pointer) const noexcept;

  // The functions after lock() need the caller to hold that lock or a heap::locks::Freeze.
  os::Mutex& lock() const noexcept;
  pf_usage usage() const noexcept;
  Strategy::Space space() const noexcept {
    return destroyed() ? Strategy::Space{} : strategy_->space();
  }
  void for_each_live(Visitor visit) const;
  std::span<std::byte> memory() const noexcept { return memory_; }
  std::uint64_t epoch() const noexcept { return epoch_; }
  bool destroyed() const noexcept { return strategy_ == nullptr; }

  const char* const name;
  const std::size_t block_size;
  const std::size_t number;

 private:
  template <class Operation>
  void locked(const heap::Caller& caller, Operation operation) noexcept;

  std::span<std::byte> memory_;
  bool mapped_;
  Strategy* strategy_;
  std::span<Allocation> leaked_;  // The blocks that were live when the heap was destroyed.
  std::size_t live_blocks_ = 0;
  std::size_t live_bytes_ = 0;
  std::size_t peak_bytes_ = 0;
  std::uint64_t epoch_ = 0;
  std::atomic<std::size_t> allocations_{0};  // It is written under the lock, and read without it.
};

}  // namespace pagefam::fixed
