#include "heap/families/family.hpp"

#include "heap/guards/names.hpp"
#include "heap/origins/epoch.hpp"
#include "heap/pages/reserve.hpp"
#include "heap/pages/settings.hpp"
#include "heap/pages/side.hpp"
#include "heap/threads/thread_state.hpp"

namespace pagefam::heap {

Family::Lock::Lock(Family& family, const Caller& caller) noexcept
    : family_(family), caller_(caller) {
  family.lock_.lock();
  if (settings.sanitizer) os::sanitizer::pause();
}

Family::Lock::~Lock() {
  PF_UNLIKELY(family_.blocks.fault) ? unlock_and_raise(family_, caller_) : unlock(family_);
}

void Family::Lock::unlock(Family& family) noexcept {
  family.peak_.set_in_blocks(family.bytes_outside_runs(), family.bins_ != nullptr);
  if (settings.sanitizer) os::sanitizer::resume();
  family.lock_.unlock();
  reserve::purge();
}

[[gnu::noinline]] void Family::Lock::unlock_and_raise(Family& family,
                                                      const Caller& caller) noexcept {
  Fault fault = *std::exchange(family.blocks.fault, std::nullopt);
  unlock(family);
  fault.family = family.name;
  raise(fault, caller);
}

Family::Family(const char* name, std::size_t size, std::size_t align, std::size_t number) noexcept
    : name(name),
      size(size),
      align(align),
      number(number),
      object_bytes_(round_up(size, align) <= PF_SMALL_BYTES ? size : SIZE_MAX),
      is_guarded_(is_to_be_guarded(name)),
      owner{*this, name},
      blocks(owner, align),
      lock_(locks::families[number % locks::families.size()]) {}

Family::Policy Family::policy() noexcept {
  PF_ASSERT(lock_.is_held());
  return {blocks.space().queue().placement(), blocks.space().coalescing, limit, pinned, ignored};
}

void Family::set_policy(const Policy& wanted) noexcept {
  PF_ASSERT(lock_.is_held());
  if (wanted.placement != policy().placement) blocks.set_placement(wanted.placement);
  if (wanted.coalescing != policy().coalescing) blocks.set_coalescing(wanted.coalescing);
  limit = wanted.limit;
  pinned = wanted.pinned;
  ignored = wanted.ignored;
  for (std::size_t index = 0; index < size_class::kCount; ++index) publish_slots(index);
}

void Family::make_untyped(bool is_internal, std::size_t most_from_malloc) noexcept {
  PF_ASSERT(lock_.is_held());
  blocks.set_placement(settings.placement);
  blocks.hot = true;  // Programs expect a malloc not to make a system call for each free.
  object_bytes_ = SIZE_MAX;
  most_from_malloc_ = most_from_malloc;
  internal = is_internal;
  if (is_internal) is_guarded_ = false;
  owner.uses_shared_pool = !is_internal;
  owner.is_untyped = true;
}

// Gives the epoch for a new block, and moves the family to the front of the list by epoch.
std::uint64_t Family::enter_epoch() noexcept {
  PF_ASSERT(lock_.is_held());
  if (const std::uint64_t now = epochs::current; now <= epoch) return now;
  const os::Lock lock(locks::epochs);
  const std::uint64_t now = epochs::current;  // Reading it under the lock keeps the list in order.
  if (now <= epoch) return now;
  if (epoch != 0) by_epoch().erase(by_epoch().iterator_to(*this));
  by_epoch().push_front(*this);
  return epoch = now;
}

BlockHeap::Outcome Family::allocate_block(BlockRequest request, Page* fresh) noexcept {
  PF_ASSERT(lock_.is_held());
  request.epoch = enter_epoch();
  if (!allows(request.bytes, request.replaced)) {
    if (fresh != nullptr) BlockHeap::drop_page(*fresh, false);
    return {};
  }
  const BlockHeap::Outcome outcome = blocks.allocate(request, fresh);
  if (outcome.data != nullptr) count_allocation(request.room);
  return outcome;
}

void* Family::resize_block(Page& page, Block& block, BlockRequest request) noexcept {
  PF_ASSERT(lock_.is_held());
  request.epoch = enter_epoch();
  if (!allows(request.bytes, block.bytes())) return nullptr;
  return blocks.resize(page, block, request);
}

bool Family::adopt(GuardedPage& page, const BlockRequest& request) noexcept {
  PF_ASSERT(lock_.is_held());
  if (!allows(request.bytes, request.replaced)) return false;
  page.epoch = enter_epoch();
  page.origin = request.origin;
  page.turn_of = is_guarded() ? kNoOrigin : request.origin;
  guarded.make_live(page);
  return true;
}

bool Family::allows(std::size_t wanted, std::size_t replaced) const noexcept {
  if (wanted <= replaced) return true;
  const std::size_t bytes = wanted - replaced;
  const std::size_t most = limit;
  if (most == SIZE_MAX || bytes_outside_runs() + peak_.lent() + bytes <= most) return true;
  return usage().live_bytes + bytes <= most;  // Cells from before the limit may have been freed.
}

// Makes the family hot in time, and then the bin of each size that is.
void Family::count_allocation(std::size_t bytes) noexcept {
  if (blocks.hot && !may_use_runs()) return;
  // A large block costs system calls and page faults of its own, so fewer make a family hot.
  const std::uint8_t weight = bytes > kMaxStride       ? kHotAllocations / 2
                              : bytes > PF_SMALL_BYTES ? 8
                                                       : 1;
  if ((allocations_ += weight) >= kHotAllocations)
    blocks.hot.store(true, std::memory_order_relaxed);
  const std::size_t index =
      may_use_runs() && !settings.red_zones() ? class_of(bytes) : size_class::kCount;
  if (index == size_class::kCount || bin_of_class(index) != nullptr) return;
  if ((heat_[index] += weight) < kHotAllocations) return;
  heat_[index] = 0;
  if (bins_ == nullptr) bins_ = side::create<Bins>();
  if (bins_ == nullptr) return;
  bins_.load()->by_class[index] = Bin::create(owner, peak_, layout_for(index));
  publish_slots(index);
}

[[gnu::noinline]] RunLayout Family::layout_for(std::size_t index) const noexcept {
  using Holds = RunLayout::Holds;
  if (index == 0) return {Holds::kObjects, round_up(std::max(size, kMinStride), align), size};
  const std::size_t stride = size_class::stride(index);
  // Padding for a large alignment can put a size too far from the stride for the tag to hold it.
  // So can an exact run's spare byte, where classes lie as far apart as a tag reaches.
  const std::size_t largest = settings.exact ? 4 * kTagScale : std::size_t{PF_SMALL_BYTES};
  return {stride <= largest && align < kTagScale ? Holds::kSmallArrays : Holds::kLargeArrays,
          stride, 0};
}

// Opens a bin to the fast paths, or closes it if the family may not use runs.
[[gnu::noinline]] void Family::publish_slots(std::size_t index) noexcept {
  Bin* bin = bin_of_class(index);
  if (bin == nullptr) return;
  Slots* const own = &bins_.load()->slots;
  bin->open_to = !may_use_runs() ? nullptr : most_from_malloc_ != 0 ? &malloc_slots : own;
  // Spare room can take a bin past the family's range, where malloc must find the next family's.
  for (Slots* slots : {own, bin->layout.stride <= most_from_malloc_ ? &malloc_slots : own}) {
    const auto set = [&](std::uint32_t& entry) {
      __atomic_store_n(&entry, may_use_runs() ? bin->slot : 0, __ATOMIC_RELAXED);
    };
    if (bin->layout.holds != RunLayout::Holds::kSmallArrays) {
      set(slots->by_class[index]);
      continue;
    }
    for (std::size_t step = 0; step <= Slots::step_of(bin->layout.stride); ++step) {
      if (size_class::of(round_up(std::max<std::size_t>(step * PF_SMALL_STEP, 1), align)) == index)
        set(slots->by_step[step]);
    }
  }
}

std::size_t Family::free_all(OriginId freed_at) noexcept {
  PF_ASSERT(lock_.is_held());
  const std::size_t count = usage().live_blocks;
  blocks.free_all(freed_at);
  while (!guarded.live().empty())
    note(guarded.free(static_cast<GuardedPage&>(const_cast<Page&>(guarded.live().front())),
                      freed_at));
  for_each_bin([](Bin& bin) { bin.free_all(); });
  return count;
}

[[gnu::noinline]] pf_usage Family::usage() const noexcept {
  PF_ASSERT(lock_.is_held());
  pf_usage usage{
      .live_blocks = blocks.live_blocks() + guarded.live_blocks(),
      .free_blocks = blocks.free_blocks(),
      .live_bytes = bytes_outside_runs(),
      .peak_bytes = peak_.most(),
      .meta_bytes = (blocks.live_blocks() + blocks.free_blocks()) * Block::kMetaBytes,
      .committed_bytes = blocks.page_bytes() + guarded.page_bytes() + owner.reserved_bytes};
  for_each_bin([&](const Bin& bin) {
    const auto [runs, lent_cells, committed_bytes] = bin.totals();
    const std::size_t before = usage.live_blocks;
    const bool are_alike = bin.layout.holds == RunLayout::Holds::kObjects;
    if (const auto cached = are_alike ? thread_state::cached_cells(bin) : std::nullopt) {
      // Busy threads can make one cell count in two caches.
      usage.live_blocks += lent_cells - std::min(lent_cells, *cached);
      usage.live_bytes += (usage.live_blocks - before) * size;
    } else {
      bin.for_each_run([&](const Run& run) {
        run.for_each_live([&](std::size_t, OriginId, std::size_t bytes) {
          ++usage.live_blocks;
          usage.live_bytes += bytes;
        });
      });
    }
    usage.free_blocks += runs * bin.layout.cells - (usage.live_blocks - before);
    usage.meta_bytes += runs * bin.layout.cells * bin.layout.tag_bytes_per_cell();
    usage.committed_bytes += committed_bytes;
  });
  return usage;
}

}  // namespace pagefam::heap
