#pragma once

#include <array>
#include <atomic>

#include <pagefam/pagefam.h>

#include "base/immortal.hpp"
#include "heap/blocks/block_heap.hpp"
#include "heap/runs/bin.hpp"
#include "heap/runs/size_class.hpp"
#include "os/mutex.hpp"

struct pf_family {};

namespace pagefam::heap {

// By then blocks have cost about as much time and memory as starting a run does.
inline constexpr std::size_t kHotAllocations = 64;

// A registered type, with its blocks and its bins. Families are never destroyed.
class Family : public pf_family {
 public:
  // Holds the family's lock, and raises any fault that was found once it has let go.
  class Lock {
   public:
    explicit Lock(Family& family, const Caller& caller = {}) noexcept;
    Lock(const Lock&) = delete;
    Lock& operator=(const Lock&) = delete;
    ~Lock();

   private:
    Family& family_;
    Caller caller_;
  };

  Family(const char* name, std::size_t size, std::size_t align, std::size_t number) noexcept;

  static Family* from(const pf_family* handle) noexcept {
    return static_cast<Family*>(const_cast<pf_family*>(handle));
  }

  // The bin that serves this many bytes, or null while such requests are cold or too large.
  Bin* bin_for(std::size_t bytes) const noexcept {
    const std::size_t index = class_of(bytes);
    return index < bins_.size() ? bins_[index].load(std::memory_order_acquire) : nullptr;
  }

  // That bin's slot, or 0. For at most kMaxStride bytes, which need no padding here: only aligned
  // classes ever have a bin.
  std::uint32_t slot_for(std::size_t bytes) const noexcept {
    return slots_[bytes == size ? 0 : size_class::of(bytes)].load(std::memory_order_relaxed);
  }

  bool may_use_runs() const noexcept { return !pinned && limit == SIZE_MAX; }

  // All that a program can set.
  struct Policy {
    pf_placement placement;
    pf_coalescing coalescing;
    std::size_t limit;
    bool pinned;
    bool ignored;

    bool operator==(const Policy&) const = default;
  };

  // The rest needs the lock.
  Policy policy() noexcept;
  void set_policy(const Policy& wanted) noexcept;
  void* allocate_block(BlockRequest request, bool& zeroed) noexcept;
  void* resize_block(Page& page, Block& block, BlockRequest request) noexcept;
  std::size_t lend(Bin& bin, Borrower& borrower, std::span<pf_cell> out) noexcept;
  std::size_t take_back(Bin& bin, std::span<const pf_cell> cells) noexcept;
  std::size_t free_all(OriginId freed_at) noexcept;
  pf_usage usage() const noexcept;

  template <class Visit>
  void for_each_bin(Visit visit) const {
    for (const std::atomic<Bin*>& entry : bins_) {
      if (Bin* bin = entry.load(std::memory_order_relaxed)) visit(*bin);
    }
  }

  // This family, then those that serve its derived classes or larger alignments.
  template <class Visit>
  void for_each_variant(Visit visit) {
    visit(*this);
    for (Family* variant = first_variant; variant != nullptr; variant = variant->next_variant)
      visit(*variant);
  }

  const char* const name;
  const std::size_t size;
  const std::size_t align;
  const std::size_t number;                     // In order of registration.
  std::atomic<const char*> signature{nullptr};  // Of its C++ type, once one has registered it.

  // Written under locks::registry.
  std::atomic<Family*> next{nullptr};
  std::atomic<Family*> first_variant{nullptr};
  std::atomic<Family*> next_variant{nullptr};
  std::atomic<bool> follows_base{false};  // A variant that has been given its base's policy.

  std::atomic<bool> untyped{false};   // Serves malloc or new: only unreachable blocks are leaks.
  std::atomic<bool> internal{false};  // Serves malloc while the library itself is the caller.
  std::atomic<bool> ignored{false};
  std::atomic<bool> pinned{false};
  std::atomic<std::size_t> limit{SIZE_MAX};

 private:
  // Past the last class for anything that no cell holds.
  std::size_t class_of(std::size_t bytes) const noexcept {
    const std::size_t padded = bytes == 0 ? align : round_up(bytes, align);
    if (padded > kMaxStride) return size_class::kCount;
    return bytes == size ? 0 : size_class::of(padded);
  }

  bool allows(std::size_t wanted, std::size_t replaced) const noexcept;
  std::uint64_t enter_epoch() noexcept;
  void count_allocation(std::size_t bytes) noexcept;
  void update_peak() noexcept {
    peak_bytes_ = std::max(peak_bytes_, blocks.live_bytes() + lent_bytes_);
  }

  std::array<std::atomic<std::uint32_t>, size_class::kCount> slots_{};
  // Stored with release under the lock, and loaded with acquire without it.
  std::array<std::atomic<Bin*>, size_class::kCount> bins_{};

 public:
  // Fast paths read the fields above, so what the lock protects has other cache lines.
  alignas(64) BlockHeap blocks;

  // Written under the lock and locks::epochs together, so the freeze is enough to read them.
  std::uint64_t epoch = 0;  // The epoch of the family's latest block.
  ListHook epoch_hook;

  // The families that have allocated inside a scope, latest first. With this list a scope's check
  // costs what the scope allocated, and not what the heap holds.
  static auto& by_epoch() noexcept { return immortal<List<Family, &Family::epoch_hook>>(); }

 private:
  os::Mutex& lock_;
  std::array<std::uint8_t, size_class::kCount> heat_{};
  std::size_t allocations_ = 0;
  std::size_t lent_bytes_ = 0;
  std::size_t peak_bytes_ = 0;
};

}  // namespace pagefam::heap
