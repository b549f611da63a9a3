// A family: a registered type, with its blocks, its bins and its policy.
#pragma once

#include <pagefam/pagefam.h>

#include "base/immortal.hpp"
#include "heap/blocks/block_heap.hpp"
#include "heap/families/slots.hpp"
#include "heap/guards/guarded_blocks.hpp"
#include "heap/runs/bin.hpp"

struct pf_family {};

namespace pagefam::heap {

// After this many allocations, blocks have cost about as much as starting a run does.
inline constexpr std::size_t kHotAllocations = 64;

// Families are never destroyed.
class Family : public pf_family {
 public:
  // Holds the family's lock. Once it has let go, it gives back any memory that is due, and raises
  // any fault that was found.
  class Lock {
   public:
    explicit Lock(Family& family, const Caller& caller = kNoCaller) noexcept;
    Lock(const Lock&) = delete;
    Lock& operator=(const Lock&) = delete;
    ~Lock();

   private:
    // They are static, so that the object can stay in registers.
    static void unlock(Family& family) noexcept;
    static void unlock_and_raise(Family& family, const Caller& caller) noexcept;

    Family& family_;
    const Caller& caller_;
  };

  // This is all that a program can set.
  struct Policy {
    pf_placement placement;
    pf_coalescing coalescing;
    std::size_t limit;
    bool pinned;
    bool ignored;

    bool operator==(const Policy&) const = default;
  };

  Family(const char* name, std::size_t size, std::size_t align, std::size_t number) noexcept;

  static Family* from(const pf_family* handle) noexcept {
    return static_cast<Family*>(const_cast<pf_family*>(handle));
  }

  // Gives the bin that serves this many bytes, or null while such requests are cold or too large.
  Bin* bin_for(std::size_t bytes) const noexcept { return bin_of_class(class_of(bytes)); }

  const Slots& slots() const noexcept {
    const Bins* bins = bins_.load(std::memory_order_acquire);
    return bins != nullptr ? bins->slots : no_slots;
  }

  // Gives the size of a request that the bin for single objects serves, or SIZE_MAX if none does.
  std::size_t object_bytes() const noexcept {
    return object_bytes_.load(std::memory_order_relaxed);
  }

  bool is_untyped() const noexcept { return owner.is_untyped; }
  std::size_t peak_bytes() const noexcept { return peak_.most(); }
  bool may_use_runs() const noexcept { return !pinned && limit == SIZE_MAX && !is_guarded_; }
  // Every block of such a family gets guard pages, as far as the budget goes.
  bool is_guarded() const noexcept { return is_guarded_; }

  // The rest of the functions need the lock.
  Policy policy() noexcept;
  void set_policy(const Policy& wanted) noexcept;
  // Makes this a family that serves malloc or new, whose blocks leak only if nothing reaches them.
  // `most_from_malloc` ends its range of sizes, and is 0 if it has none.
  void make_untyped(bool is_internal, std::size_t most_from_malloc) noexcept;
  BlockHeap::Outcome allocate_block(BlockRequest request, Page* fresh) noexcept;
  void* resize_block(Page& page, Block& block, BlockRequest request) noexcept;
  // Makes the block in an open page live. Gives false if that would pass the limit.
  bool adopt(GuardedPage& page, const BlockRequest& request) noexcept;
  std::size_t free_all(OriginId freed_at) noexcept;
  // Raises the fault, if there is one and it is the first, once the lock is let go.
  void note(const std::optional<Fault>& found) noexcept {
    if (!blocks.fault) blocks.fault = found;
  }
  pf_usage usage() const noexcept;

  template <class Visit>
  void for_each_bin_unlocked(Visit visit) const {
    for (std::size_t index = 0; bins_ != nullptr && index < size_class::kCount; ++index) {
      if (Bin* bin = bin_of_class(index)) visit(*bin);
    }
  }

  // The visitor runs under locks::AllShards.
  template <class Visit>
  void for_each_bin(Visit visit) const {
    if (bins_ == nullptr) return;
    const locks::AllShards still;
    for_each_bin_unlocked(visit);
  }

  // Visits this family, and then those that serve its derived classes or larger alignments.
  template <class Visit>
  void for_each_variant(Visit visit) {
    visit(*this);
    for (Family* variant = first_variant; variant != nullptr; variant = variant->next_variant)
      visit(*variant);
  }

  const char* const name;
  const std::size_t size;
  const std::size_t align;
  const std::size_t number;                     // Families are numbered in order of registration.
  std::atomic<const char*> signature{nullptr};  // It is set once a C++ type has registered here.

  // These are written under locks::registry.
  std::atomic<Family*> next{nullptr};
  std::atomic<Family*> first_variant{nullptr};
  std::atomic<Family*> next_variant{nullptr};
  std::atomic<bool> follows_base{false};  // A variant sets this once it has its base's policy.

  std::atomic<bool> internal{false};  // The family serves malloc when the library is the caller.
  std::atomic<bool> ignored{false};
  std::atomic<bool> pinned{false};
  std::atomic<std::size_t> limit{SIZE_MAX};

 private:
  // Only a hot family pays for these tables. Stores release under the lock, and loads acquire.
  struct Bins {
    Slots slots;
    std::array<std::atomic<Bin*>, size_class::kCount> by_class{};
  };

  // Gives size_class::kCount for anything that no cell holds.
  std::size_t class_of(std::size_t bytes) const noexcept {
    const std::size_t padded = bytes == 0 ? align : round_up(bytes, align);
    if (padded > kMaxStride || align > kUnit) return size_class::kCount;
    return bytes == object_bytes() ? 0 : size_class::of(padded);
  }

  Bin* bin_of_class(std::size_t index) const noexcept {
    const Bins* bins = bins_.load(std::memory_order_acquire);
    return bins != nullptr && index < size_class::kCount
               ? bins->by_class[index].load(std::memory_order_acquire)
               : nullptr;
  }

  std::size_t bytes_outside_runs() const noexcept {
    return blocks.live_bytes() + guarded.live_bytes();
  }
  bool allows(std::size_t wanted, std::size_t replaced) const noexcept;
  std::uint64_t enter_epoch() noexcept;
  void count_allocation(std::size_t bytes) noexcept;
  RunLayout layout_for(std::size_t index) const noexcept;
  void publish_slots(std::size_t index) noexcept;

  std::atomic<std::size_t> object_bytes_;
  std::atomic<bool> is_guarded_;
  std::atomic<Bins*> bins_{nullptr};

 public:
  // Fast paths read the fields above, so what changes often has other cache lines.
  alignas(64) PageOwner owner;
  BlockHeap blocks;
  GuardedBlocks guarded;

  // These are written under the lock and locks::epochs together, so the freeze keeps them still.
  std::uint64_t epoch = 0;  // It is the epoch of the family's latest block.
  ListHook epoch_hook;

  // The families that have allocated inside a scope, latest first. With this list a scope's check
  // costs what the scope allocated, and not what the heap holds.
  static auto& by_epoch() noexcept { return immortal<List<Family, &Family::epoch_hook>>(); }

 private:
  os::Mutex& lock_;
  std::array<std::uint8_t, size_class::kCount> heat_{};
  std::size_t allocations_ = 0;
  std::size_t most_from_malloc_ = 0;
  Peak peak_;
};

}  // namespace pagefam::heap
