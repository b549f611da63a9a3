#include "heap/cache.hpp"

#include <algorithm>
#include <bit>

#include "heap/family.hpp"
#include "heap/pages/settings.hpp"
#include "heap/pages/side.hpp"

namespace pagefam::heap {
namespace {

// The usual capacity is a run's worth of cells, within these bounds.
constexpr std::size_t kFewestCells = 16;
constexpr std::size_t kMostUsualCells = 512;
// What a shrinking family's cache may keep from the kernel.
constexpr std::size_t kPinnedRuns = 16;

// What all grown caches may hold together is bounded by the size of the reserve.
constinit std::atomic<std::size_t> charged_in_all{0};

}  // namespace

Cache::Cache(pf_cache& cells, Bin& bin) noexcept : bin_(bin), borrower_{cells} {
  cells.owner = this;
  const Family::Lock lock(bin.family);
  bin.add_borrower(borrower_);
}

pf_cell Cache::take() noexcept {
  if (count() == 0) refill();
  pf_cell cell{};
  pf_detail_pop(bin_.slot, &cell);
  return cell;
}

void Cache::refill() noexcept {
  PF_ASSERT(count() == 0);
  const Family::Lock lock(bin_.family);
  if (capacity() < usual_capacity()) resize(usual_capacity());
  if (spilled_ != 0) resize(std::bit_ceil(capacity() + std::exchange(spilled_, 0)));

  // Batches start small, because cached cells count towards the peak.
  const std::size_t batch =
      std::min({std::max<std::size_t>(taken_ / 16, 4), usual_capacity() / 2, capacity()});
  set_count(bin_.family.lend(bin_, borrower_, {cells().bottom, batch}));
  taken_ += count();
}

bool Cache::keep(pf_cell cell) noexcept {
  if (count() == capacity()) spill();
  if (capacity() == 0) return false;
  *cells().top = cell;
  set_count(count() + 1);
  return true;
}

void Cache::spill() noexcept {
  PF_ASSERT(count() == capacity());
  const Family::Lock lock(bin_.family);
  if (capacity() == 0) return resize(usual_capacity());

  const bool shrinking = spilled_ != 0;
  const std::size_t spilled = shrinking ? count() : count() / 2;
  const std::size_t runs = bin_.family.take_back(bin_, {cells().bottom, spilled});
  std::copy(cells().bottom + spilled, cells().top, cells().bottom);
  set_count(count() - spilled);
  spilled_ += spilled;
  if (shrinking) resize(std::clamp(spilled * kPinnedRuns / runs, kFewestCells, usual_capacity()));
}

void Cache::flush() noexcept {
  if (storage_ == 0) return;
  const Family::Lock lock(bin_.family);
  bin_.family.take_back(bin_, {cells().bottom, count()});
  bin_.unclaim(borrower_);
  charge(0);
  side::release(cells().bottom, storage_ * sizeof(pf_cell));
  cells().bottom = cells().limit = nullptr;
  set_count(0);
  storage_ = taken_ = spilled_ = 0;
}

void Cache::set_count(std::size_t count) noexcept {
  PF_ASSERT(count <= capacity());
  __atomic_store_n(&cells().top, cells().bottom + count, __ATOMIC_RELAXED);
}

std::size_t Cache::usual_capacity() const noexcept {
  return std::clamp(std::bit_floor(bin_.layout.cells()), kFewestCells, kMostUsualCells);
}

// For an empty cache. Does nothing if the budget or memory does not allow it.
void Cache::resize(std::size_t capacity) noexcept {
  PF_ASSERT(count() == 0);
  if (!charge(capacity)) return;
  if (capacity > storage_) {
    auto* storage = static_cast<pf_cell*>(side::allocate(capacity * sizeof(pf_cell)));
    if (storage == nullptr) return;
    side::release(cells().bottom, storage_ * sizeof(pf_cell));
    cells().bottom = storage;
    storage_ = capacity;
    set_count(0);
  }
  cells().limit = cells().bottom + capacity;
}

bool Cache::charge(std::size_t capacity) noexcept {
  const std::size_t bytes =
      capacity > usual_capacity() ? capacity * (bin_.layout.stride + sizeof(pf_cell)) : 0;
  if (bytes == charged_) return true;
  if (bytes > settings.reserve_bytes / 4) return false;  // One cache may not take it all.
  const std::size_t more = bytes - charged_;             // Wraps when it is less.
  const std::size_t total = charged_in_all.fetch_add(more, std::memory_order_relaxed) + more;
  if (bytes > charged_ && total > settings.reserve_bytes) {
    charged_in_all.fetch_sub(more, std::memory_order_relaxed);
    return false;
  }
  charged_ = bytes;
  return true;
}

}  // namespace pagefam::heap
