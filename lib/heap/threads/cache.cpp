#include "heap/threads/cache.hpp"

#include "heap/pages/settings.hpp"
#include "heap/pages/side.hpp"
#include "os/sanitizer.hpp"

namespace pagefam::heap {
namespace {

// A cache of this size makes a miss cheap next to the work on its cells.
constexpr std::size_t kUsualBytes = 32 * kKiB;
// More cells would keep too many runs from the kernel after frees in random order.
constexpr std::size_t kMostCells = 128;
// With fewer, a program that uses buffers of many sizes would miss at every few calls.
constexpr std::size_t kFewestCells = 16;
// Where threads are so many that they share shards, a cache stays small until `taken_` reaches
// this. The sweep of each second halves that count, so it takes at least 256 cells a second.
constexpr std::size_t kBusyCells = 512;
// The caches of one shard's threads together may grow by this fraction of the reserve.
constexpr std::size_t kGrowthsInTheReserve = 2;
// Towards that bound a smaller cell counts as this large. With more cells an interpreter is slower,
// since they come back scattered as its collector freed them, and not in order of address.
constexpr std::size_t kLeastCharge = 320;

pf_cell* above_all() noexcept { return reinterpret_cast<pf_cell*>(INTPTR_MAX); }

std::size_t capacity_for(std::size_t stride) noexcept {
  const std::size_t most_bytes = std::clamp(settings.reserve_bytes / 16, kUsualBytes, kMaxStride);
  return std::min(std::clamp(kUsualBytes / stride, kFewestCells, kMostCells), most_bytes / stride);
}

}  // namespace

Cache* Cache::create(pf_cache& ends, Bin& bin) noexcept {
  const std::size_t capacity = capacity_for(bin.layout.stride);
  return side::create_with_tail<Cache>(capacity * sizeof(pf_cell), ends, bin, capacity);
}

Cache::Cache(pf_cache& ends, Bin& bin, std::size_t capacity) noexcept
    : layout(bin.layout), bin(bin), ends(&ends), capacity_(capacity), storage_(least_storage()) {
  ends.record = this;
  use(storage_);
}

// Gives the storage that a cache starts with, which is empty for cells over kUsualBytes. With more,
// each of a server's workers would hold megabytes of buffers that it seldom uses, or only frees.
std::span<pf_cell> Cache::least_storage() noexcept {
  return {first_storage(), std::min(capacity_, kUsualBytes / layout.stride)};
}

// Makes the cache an empty and open one. To move its storage takes locks::sweep, for count().
void Cache::use(std::span<pf_cell> storage) noexcept {
  std::unique_lock lock(locks::sweep, std::defer_lock);
  if (storage.data() != storage_.data()) lock.lock();
  const std::span<pf_cell> old = std::exchange(storage_, storage);
  set_count(0);
  first_ = storage.data();
  __atomic_store_n(&ends->bottom, storage.data(), __ATOMIC_RELAXED);
  __atomic_store_n(&ends->limit, storage.data() + storage.size(), __ATOMIC_RELAXED);
  if (old.data() != first_storage()) side::release(old.data(), old.size_bytes());
}

// A server may build thousands of objects for each request, and drop them at its end. Its cache
// gives back cells that it soon needs again, and then grows to hold them all, if that is allowed.
void Cache::grow(std::size_t sharers, std::size_t& grown_bytes) noexcept {
  const std::size_t cells = storage_.size() + std::exchange(overflowed_, 0);
  const std::size_t more =
      (cells - storage_.size()) * std::max<std::size_t>(layout.stride, kLeastCharge);
  if (grown_bytes + more > settings.reserve_bytes / kGrowthsInTheReserve / sharers) return;
  auto* storage = static_cast<pf_cell*>(side::allocate(cells * sizeof(pf_cell)));
  if (storage == nullptr) return;
  grown_bytes += more;
  use({storage, cells});
}

// Half the cache is moved, so that the next miss is far off either way. After two misses of one
// kind the program is building or dropping something large, and the whole cache is moved.
std::size_t Cache::batch_for(Miss miss) noexcept {
  return std::exchange(last_miss_, miss) == miss ? storage_.size() : (storage_.size() + 1) / 2;
}

pf_cell Cache::take(std::size_t shard, std::size_t& grown_bytes) noexcept {
  if (count() == 0) {
    // The threads of a shard divide its allowance, so that a server's caches grow with its shards
    // and not with its threads. Idle ones keep their share of growth, since a pool's workers wake
    // one by one, and the first would take it all.
    const std::size_t sharers =
        std::max(threads_in_shard[shard].load(std::memory_order_relaxed), 1U);
    const std::size_t width =
        capacity_ / std::max(active_threads[shard].load(std::memory_order_relaxed), 1U);
    if (taken_ < kBusyCells && sharers > 1) {
      overflowed_ = 0;  // A cache that is kept small overflows often, which is no reason to grow.
    } else if (storage_.size() < width) {
      use({first_storage(), width});
    } else if (last_miss_ == Miss::kEmpty && overflowed_ != 0) {
      grow(sharers, grown_bytes);
    }
    // Cached cells count towards the peak, so the first batches are small. A grown cache takes no
    // more than a new one, since what is left over would make it overflow at every request.
    const std::size_t batch = std::min({batch_for(Miss::kEmpty), taken_ / 16 + 1, kMostCells});
    if (batch != 0) set_count(bin.lend(shard, storage_.first(batch)));
    taken_ += std::max<std::size_t>(count(), 1);  // With no storage, one cell is taken below.
  }
  pf_cell cell{};
  if (pf_detail_pop(ends, &cell) == 0) bin.lend(shard, {&cell, 1});
  return cell;
}

void Cache::keep(pf_cell cell) noexcept {
  if (storage_.empty()) return bin.take_back({&cell, 1});
  if (count() == storage_.size()) {
    const std::size_t oldest = batch_for(Miss::kFull);
    overflowed_ += oldest;
    bin.take_back(storage_.first(oldest));
    std::copy(storage_.data() + oldest, ends->top, storage_.data());
    set_count(storage_.size() - oldest);
  }
  *ends->top = cell;
  set_count(count() + 1);
}

void Cache::flush() noexcept {
  drain();
  use(least_storage());
  taken_ /= 2;  // Otherwise the batches of a thread that needs few cells would grow with its age.
}

void Cache::close() noexcept {
  __atomic_store_n(&ends->bottom, above_all(), __ATOMIC_RELAXED);
  __atomic_store_n(&ends->limit, nullptr, __ATOMIC_RELAXED);
}

// A push that began before the cache was closed may still add a cell, which the flush then finds.
void Cache::drain() noexcept {
  pf_cell* const first = first_;
  pf_cell* const end = __atomic_load_n(&ends->top, __ATOMIC_ACQUIRE);  // Pairs with pop and push.
  os::sanitizer::acquired(&ends->top);
  if (end <= first) return;
  first_ = end;
  bin.take_back({first, end});
}

std::size_t Cache::count() const noexcept {
  const std::uintptr_t top = address_of(PF_DETAIL_LOAD(ends->top));
  return (top - std::min(top, address_of(first_.load(std::memory_order_relaxed)))) /
         sizeof(pf_cell);
}

void Cache::set_count(std::size_t count) noexcept {
  PF_ASSERT(count <= storage_.size());
  __atomic_store_n(&ends->top, storage_.data() + count, __ATOMIC_RELAXED);
}

}  // namespace pagefam::heap
