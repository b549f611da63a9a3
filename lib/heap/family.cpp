#include "heap/family.hpp"

#include "heap/origins/epoch.hpp"
#include "heap/pages/settings.hpp"

namespace pagefam::heap {

Family::Lock::Lock(Family& family, const Caller& caller) noexcept
    : family_(family), caller_(caller) {
  family.lock_.lock();
  if (settings.sanitizer) os::sanitizer::pause();
}

Family::Lock::~Lock() {
  std::optional<Fault> fault = family_.blocks.take_fault();
  if (settings.sanitizer) os::sanitizer::resume();
  family_.lock_.unlock();
  if (!fault) return;
  fault->family = family_.name;
  raise(*fault, caller_);
}

Family::Family(const char* name, std::size_t size, std::size_t align, std::size_t number) noexcept
    : name(name),
      size(size),
      align(align),
      number(number),
      blocks(*this, align),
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

void* Family::allocate_block(BlockRequest request, bool& zeroed) noexcept {
  PF_ASSERT(lock_.is_held());
  request.epoch = enter_epoch();
  if (!allows(request.bytes, request.replaced)) return nullptr;
  void* data = blocks.allocate(request, zeroed);
  if (data == nullptr) return nullptr;
  count_allocation(request.bytes);
  update_peak();
  return data;
}

void* Family::resize_block(Page& page, Block& block, BlockRequest request) noexcept {
  PF_ASSERT(lock_.is_held());
  request.epoch = enter_epoch();
  if (!allows(request.bytes, block.bytes())) return nullptr;
  void* data = blocks.resize(page, block, request);
  update_peak();
  return data;
}

bool Family::allows(std::size_t wanted, std::size_t replaced) const noexcept {
  if (wanted <= replaced) return true;
  const std::size_t bytes = wanted - replaced;
  const std::size_t most = limit;
  if (most == SIZE_MAX || blocks.live_bytes() + lent_bytes_ + bytes <= most) return true;
  return usage().live_bytes + bytes <= most;  // Cells from before the limit may have been freed.
}

void Family::count_allocation(std::size_t bytes) noexcept {
  if (++allocations_ == kHotAllocations) blocks.hot = true;

  const std::size_t index = class_of(bytes);
  if (index == bins_.size() || bin_for(bytes) != nullptr) return;
  if (!may_use_runs() || settings.red_zones() || ++heat_[index] < kHotAllocations) return;
  heat_[index] = 0;
  Bin* bin = index == 0 ? Bin::create(*this, round_up(std::max(size, kMinStride), align), size)
                        : Bin::create(*this, size_class::kStrides[index], 0);
  if (bin == nullptr) return;
  bins_[index].store(bin, std::memory_order_release);
  slots_[index].store(bin->slot, std::memory_order_relaxed);
}

std::size_t Family::lend(Bin& bin, Borrower& borrower, std::span<pf_cell> out) noexcept {
  PF_ASSERT(lock_.is_held());
  const std::size_t before = bin.lent_bytes();
  const std::size_t count = bin.lend(borrower, out);
  lent_bytes_ += bin.lent_bytes() - before;
  update_peak();
  return count;
}

std::size_t Family::take_back(Bin& bin, std::span<const pf_cell> cells) noexcept {
  PF_ASSERT(lock_.is_held());
  const std::size_t before = bin.lent_bytes();
  const std::size_t stretches = bin.take_back(cells);
  lent_bytes_ -= before - bin.lent_bytes();
  return stretches;
}

std::size_t Family::free_all(OriginId freed_at) noexcept {
  PF_ASSERT(lock_.is_held());
  const std::size_t count = usage().live_blocks;
  blocks.free_all(freed_at);
  lent_bytes_ = 0;
  for_each_bin([&](Bin& bin) {
    bin.free_all();
    lent_bytes_ += bin.lent_bytes();
  });
  return count;
}

pf_usage Family::usage() const noexcept {
  PF_ASSERT(lock_.is_held());
  pf_usage usage{.live_blocks = blocks.live_blocks(),
                 .free_blocks = blocks.free_blocks(),
                 .live_bytes = blocks.live_bytes(),
                 .peak_bytes = peak_bytes_,
                 .meta_bytes = (blocks.live_blocks() + blocks.free_blocks()) * Block::kMetaBytes,
                 .committed_bytes = blocks.committed_bytes()};
  for_each_bin([&](const Bin& bin) {
    const Bin::Totals live = bin.live();
    usage.live_blocks += live.cells;
    usage.free_blocks += bin.run_count() * bin.layout.cells() - live.cells;
    usage.live_bytes += live.bytes;
    usage.meta_bytes += bin.run_count() * bin.layout.meta_bytes;
    usage.committed_bytes += bin.committed_bytes();
  });
  return usage;
}

}  // namespace pagefam::heap
