#include "heap/cache.hpp"

#include <utility>

#include "heap/pages/settings.hpp"
#include "heap/pages/side.hpp"
#include "os/sanitizer.hpp"

namespace pagefam::heap {
namespace {

// The usual capacity makes a miss cheap next to the work on its cells. More cells would keep too
// many runs from the kernel after frees in random order.
constexpr std::size_t kUsualBytes = 32 * kKiB;
constexpr std::size_t kMostUsualCells = 128;
// A cache through which cells stream in order may be this much larger, for fewer misses.
constexpr std::size_t kStreamFactor = 4;
constexpr std::size_t kCellsToARunInOrder = 16;
// Small cells come out of a cache in the order of their frees, and out of runs in order of address.
// Past the size of the processor's own cache, that order is worth more than the misses saved.
constexpr std::size_t kMostSmallBytes = kMiB;
// A program that frees this much in order is walking memory that the processor no longer holds, and
// its frees then prefetch. The distance covers the wait for memory, with several small cells.
constexpr std::size_t kLongStreamBytes = 256 * kKiB;
constexpr std::int32_t kAheadBytes = 1024;
constexpr std::size_t kLargestPrefetchedStride = kAheadBytes / 4;
// Cached cells count towards the peak, so a refill is never larger than this.
constexpr std::size_t kLargestBatch = 256;
// One cache may have at most this part of the budget.
constexpr std::size_t kLargestShare = 8;

// These need no order, since they only steer the sizes of caches.
constinit std::atomic<std::size_t> charged_in_all{0};
constinit std::atomic<bool> any_refused{false};

template <class Value>
void store(Value& place, Value value) noexcept {
  __atomic_store_n(&place, value, __ATOMIC_RELAXED);
}

// Gives 1 if addresses mostly rise, and -1 if they mostly fall. The last few cells decide.
std::int32_t direction_of(std::span<const pf_cell> cells) noexcept {
  int rises = 0;
  for (const pf_cell& cell : cells.last(kCellsToARunInOrder).subspan(1))
    rises += address_of(cell.data) > address_of((&cell - 1)->data) ? 1 : -1;
  return rises > 0 ? 1 : -1;
}

}  // namespace

void look_ahead(pf_thread& thread, std::int32_t bytes) noexcept {
  static_assert(kMaxShards <= UINT8_MAX);
  if (bytes == 0) thread.streaming_slot = 0;
  thread.ahead = bytes;
  thread.plain_shard = bytes == 0 ? thread.shard : UINT8_MAX;
}

Cache::Cache(pf_cache& cells, Bin& bin) noexcept
    : layout(bin.layout),
      bin_(bin),
      borrower_{cells},
      usual_(std::min(kUsualBytes / bin.layout.stride, kMostUsualCells)) {
  cells.state = this;
  bin.add_borrower(borrower_);
}

pf_cell Cache::take(pf_thread& thread) noexcept {
  look_ahead(thread, 0);
  if (closed_) flush();
  if (count() == 0) refill(thread.shard);
  pf_cell cell{};
  if (pf_detail_pop(&cells(), &cell) == 0) bin_.lend(thread.shard, {&cell, 1});
  return cell;
}

void Cache::refill(std::size_t shard) noexcept {
  PF_ASSERT(count() == 0);
  seen_top_ = nullptr;
  const std::size_t share = settings.cache_bytes / kLargestShare;
  const std::size_t most = (layout.stride < kKiB ? std::min(share, kMostSmallBytes) : share) /
                           (layout.stride + sizeof(pf_cell));
  if (spilled_ != 0) last_spill_ = std::exchange(spilled_, 0), refilled_ = 0;
  // A few temporaries in a long stretch of frees also cause refills, and must not grow the cache.
  const bool is_wanted_again = 4 * (refilled_ + capacity_ + 1) >= 3 * last_spill_;
  if (last_spill_ != 0 && last_spill_ <= most && is_wanted_again) {
    const std::size_t wanted = std::bit_ceil(capacity_ + std::exchange(last_spill_, 0));
    resize(std::max(capacity_, std::min(wanted, most)));
  } else if (capacity_ < usual_) {
    resize(std::min(2 * capacity_ + usual_ / 16 + 1, usual_));
  } else if (capacity_ < kStreamFactor * usual_ && taken_ / 16 > usual_ && refilled_ != 0) {
    resize(kStreamFactor * usual_);
  }
  // A cache past the usual size leaves room for frees. A smaller one may be filled.
  const std::size_t room = capacity_ > usual_ ? (capacity_ + 1) / 2 : capacity_;
  const std::size_t batch = std::min({std::max<std::size_t>(taken_ / 16, 4), room, kLargestBatch});
  if (batch != 0) set_count(bin_.lend(shard, {storage_, batch}));
  taken_ += count();
  refilled_ += std::max<std::size_t>(count(), 1);  // take() borrows one if the cache has none.
}

void Cache::keep(pf_thread& thread, pf_cell cell) noexcept {
  if (closed_) flush();
  if (count() == capacity_) spill(thread);
  if (count() == capacity_) {
    ++spilled_;
    return void(bin_.take_back({&cell, 1}));
  }
  *cells().top = cell;
  set_count(count() + 1);
}

void Cache::spill(pf_thread& thread) noexcept {
  PF_ASSERT(count() == capacity_);
  seen_top_ = nullptr;
  if (capacity_ < usual_) return resize(std::min(2 * capacity_ + usual_ / 16 + 1, usual_));

  // The older half goes. If frees keep coming, all go, and the cache gives up what it had gained.
  const bool shrinks = spilled_ >= capacity_;
  const std::size_t spilled = shrinks ? count() : (count() + 1) / 2;
  const std::size_t runs = bin_.take_back({storage_, spilled});
  const bool is_in_order = runs * kCellsToARunInOrder <= spilled;
  if (!is_in_order) {
    look_ahead(thread, 0);
  } else if (layout.stride <= kLargestPrefetchedStride &&
             spilled_ * layout.stride >= kLongStreamBytes) {
    // The processor follows a single stream by itself.
    const std::uint32_t other = std::exchange(thread.streaming_slot, bin_.slot);
    if (other != 0 && other != bin_.slot)
      look_ahead(thread, kAheadBytes * direction_of({storage_, spilled}));
  }
  std::copy(storage_ + spilled, cells().top, storage_);
  set_count(count() - spilled);
  spilled_ += spilled;
  // Cells that come in order keep few runs from the kernel, so more of them may wait.
  if (shrinks) resize(is_in_order ? kStreamFactor * usual_ : usual_);
}

void Cache::flush() noexcept {
  const pf_cell* first = borrower_.first.exchange(storage_, std::memory_order_relaxed);
  if (first != cells().top) bin_.take_back({first, cells().top});
  closed_ = false;
  taken_ = spilled_ = last_spill_ = refilled_ = 0;
  set_count(0);
  resize(0);
}

// After a long stretch of frees, the cells here may be all that keeps their runs from the kernel.
std::size_t Cache::flush_unless_useful(std::size_t room) noexcept {
  if (closed_ || taken_ == 0 || spilled_ > capacity_ || charged_ > room || is_scattered()) flush();
  return charged_;
}

// Tells whether the cells lie in far more units than they would fill. It is an estimate.
bool Cache::is_scattered() const noexcept {
  std::uint64_t units = 0;
  for (const pf_cell& cell : std::span(storage_, count()))
    units |= std::uint64_t{1} << address_of(cell.data) / kUnit % 64;
  return static_cast<std::size_t>(std::popcount(units)) > 4 + 2 * count() * layout.stride / kUnit;
}

void Cache::set_count(std::size_t count) noexcept {
  PF_ASSERT(count <= stored_);
  store(cells().top, storage_ + count);
}

// Does nothing if the budget or memory does not allow it. Storage for the usual capacity is kept
// for good, since a thread that comes later is likely to want it.
void Cache::resize(std::size_t capacity) noexcept {
  PF_ASSERT(count() <= capacity && !closed_);
  if (!charge(capacity)) return;
  if (capacity > stored_ || (capacity == 0 && stored_ > usual_)) {
    PF_ASSERT(count() == 0);
    const std::size_t entries = capacity != 0 ? std::max(capacity, usual_) : 0;
    auto* storage =
        static_cast<pf_cell*>(entries != 0 ? side::allocate(entries * sizeof(pf_cell)) : nullptr);
    if (storage == nullptr && entries != 0) return void(charge(capacity_));
    side::release(std::exchange(storage_, storage),
                  std::exchange(stored_, entries) * sizeof(pf_cell));
    borrower_.first.store(storage_, std::memory_order_relaxed);
    set_count(0);
  }
  capacity_ = capacity;
  store(cells().bottom, storage_);
  store(cells().limit, storage_ + capacity);
}

bool Cache::charge(std::size_t capacity) noexcept {
  const std::size_t bytes = capacity * (layout.stride + sizeof(pf_cell));
  if (bytes == charged_) return true;
  const std::size_t more = bytes - charged_;  // It wraps around when the cache shrinks.
  if (bytes > charged_ && capacity > usual_ &&
      charged_in_all.load(std::memory_order_relaxed) + more > settings.cache_bytes) {
    if (!are_short_of_room()) any_refused.store(true, std::memory_order_relaxed);
    return false;
  }
  charged_in_all.fetch_add(more, std::memory_order_relaxed);
  charged_ = bytes;
  return true;
}

bool Cache::was_idle() noexcept {
  const pf_cell* top = PF_DETAIL_LOAD(cells().top);
  return std::exchange(seen_top_, top) == top;
}

void Cache::close() noexcept {
  closed_ = true;
  store(cells().bottom, reinterpret_cast<pf_cell*>(-sizeof(pf_cell)));
  store(cells().limit, static_cast<pf_cell*>(nullptr));
}

// The storage stays, since a late push may still write to it. The cache's own thread finds the
// cache closed at its next miss, and deals with whatever is left.
void Cache::drain_if_closed(bool is_popping) noexcept {
  if (!closed_ || !is_open()) return;
  pf_cell* const first = borrower_.first.load(std::memory_order_relaxed);
  pf_cell* end = __atomic_load_n(&cells().top, __ATOMIC_ACQUIRE);  // Pairs with pop and push.
  os::sanitizer::acquired(&cells().top);
  // Inline code does not say when it is popping, so the top cell of its caches always stays.
  if (end != first && (is_popping || layout.holds != RunLayout::Holds::kLargeArrays)) --end;
  borrower_.first.store(end, std::memory_order_relaxed);
  bin_.take_back({first, end});
  charge(0);
}

bool Cache::are_short_of_room() noexcept {
  return any_refused.load(std::memory_order_relaxed) ||
         charged_in_all.load(std::memory_order_relaxed) > settings.cache_bytes;
}

void Cache::forget_refusals() noexcept { any_refused.store(false, std::memory_order_relaxed); }

void Cache::reset_budget() noexcept { charged_in_all = 0; }

void Cache::charge_again() const noexcept { charged_in_all += charged_; }

}  // namespace pagefam::heap
