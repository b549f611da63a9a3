#include "heap/runs/bin.hpp"

#include <algorithm>
#include <bit>
#include <utility>

#include "heap/pages/locks.hpp"
#include "heap/pages/page_map.hpp"
#include "heap/pages/page_pool.hpp"
#include "heap/pages/side.hpp"

namespace pagefam::heap {
namespace {

// From 1 MiB on, a bin is taken to be one that fills whatever it is given.
constexpr std::size_t kDenseRuns = 16;

constinit std::atomic<std::size_t> bins_made{0};

void mark_free(Run& run, std::size_t index) noexcept {
  PF_ASSERT(index >= run.layout.first && index < run.layout.end);
  run.bitmap()[index / 64] |= std::uint64_t{1} << index % 64;
}

}  // namespace

Bin* Bin::create(Family& family, std::size_t stride, std::size_t object_bytes) noexcept {
  const std::size_t number = bins_made.fetch_add(1, std::memory_order_relaxed) + 1;
  if (number >= kMaxBins) return nullptr;
  const auto slot = static_cast<std::uint32_t>(number * sizeof(pf_cache));
  return side::create<Bin>(family, RunLayout(stride, object_bytes), slot);
}

void Bin::add_borrower(Borrower& borrower) noexcept {
  PF_ASSERT(locks::any_family_is_held());
  borrower.next = std::exchange(borrowers_, &borrower);
}

std::size_t Bin::lend(Borrower& borrower, std::span<pf_cell> out) noexcept {
  PF_ASSERT(locks::any_family_is_held());
  std::size_t count = 0;
  while (count < out.size()) {
    if (borrower.claimed == nullptr || borrower.claimed->free_cells == 0) {
      if (partial_.empty() && count != 0) break;  // A short batch is better than a new run.
      unclaim(borrower);
      if (partial_.empty() && add_run() == nullptr) break;
      borrower.claimed = &partial_.front();
      borrower.claimed->claimed = true;
      partial_.pop_front();
    }
    count += lend_from(*borrower.claimed, out.first(out.size() - count));
  }
  if (count != out.size()) std::ranges::copy(out.last(count), out.begin());
  lent_ += count;
  return count;
}

// Fills `out` from its end.
std::size_t Bin::lend_from(Run& run, std::span<pf_cell> out) noexcept {
  PF_ASSERT(run.claimed && &run.bin == this);
  const std::size_t count = std::min(out.size(), run.free_cells);
  const std::size_t stride = layout.stride;
  const std::size_t shift = layout.tag_shift;
  pf_cell* next = out.data() + out.size();
  pf_cell* const last = next - count;
  for (std::size_t word = run.first_word; next != last; ++word) {
    const auto entry = [stride, shift, first = run.entry(word * 64)](std::size_t bit) {
      return pf_cell{static_cast<std::byte*>(first.data) + bit * stride,
                     first.tag + (bit << shift)};
    };
    std::uint64_t bits = run.bitmap()[word];
    if (bits == UINT64_MAX && next - last >= 64) {  // With no bits to look for, it is quicker.
#pragma GCC unroll 8
      for (std::size_t bit = 0; bit < 64; ++bit) *--next = entry(bit);
      bits = 0;
    }
    for (; bits != 0 && next != last; bits &= bits - 1)
      *--next = entry(static_cast<std::size_t>(std::countr_zero(bits)));
    run.bitmap()[word] = bits;
    run.first_word = word;
  }
  run.free_cells -= count;
  return count;
}

std::size_t Bin::take_back(std::span<const pf_cell> cells) noexcept {
  PF_ASSERT(locks::any_family_is_held());
  std::size_t stretches = 0;
  for (auto next = cells.begin(); next != cells.end(); ++stretches) {
    auto& run = static_cast<Run&>(*page_map::find(next->data));
    const std::uintptr_t tags = address_of(run.entry(0).tag);
    const auto start = next;
    for (; next != cells.end() && address_of(next->tag) - tags < PF_RUN_BYTES; ++next) {
      mark_free(run, (address_of(next->tag) - tags) / sizeof(pf_tag) >> layout.tag_shift);
    }
    refile(run, static_cast<std::size_t>(next - start));
  }
  return stretches;
}

// Puts a run where it belongs now that it has more free cells, or has lost its claim.
void Bin::refile(Run& run, std::size_t returned) noexcept {
  PF_ASSERT(&run.bin == this && run.in_use);
  PF_ASSERT(lent_ >= returned && run.free_cells + returned <= layout.cells());
  const bool listed = run.free_cells != 0 && returned != 0;
  lent_ -= returned;
  run.free_cells += returned;
  run.first_word = 0;
  if (run.claimed || run.free_cells == 0) return;
  if (run.free_cells != layout.cells()) {
    if (!listed) partial_.push_back(run);
    return;
  }
  if (listed) partial_.erase(partial_.iterator_to(run));
  runs_.erase(PageList::s_iterator_to(run));
  run.in_use = false;
  page_pool::retire(run, true);
}

void Bin::unclaim(Borrower& borrower) noexcept {
  PF_ASSERT(locks::any_family_is_held());
  if (Run* run = std::exchange(borrower.claimed, nullptr)) {
    run->claimed = false;
    refile(*run, 0);
  }
}

void Bin::free_all() noexcept {
  PF_ASSERT(locks::any_family_is_held());
  for (auto next = runs_.begin(); next != runs_.end();) {
    auto& run = static_cast<Run&>(*next++);
    std::size_t freed = 0;
    run.for_each_live([&](std::size_t index, OriginId origin) {
      run.set_tag(index, -static_cast<int>(origin));
      mark_free(run, index);
      ++freed;
    });
    if (freed != 0) refile(run, freed);
  }
}

Run* Bin::add_run() noexcept {
  const page_pool::PageRequest request{&family,      &owner_,      Page::Kind::kRun,
                                       PF_RUN_BYTES, PF_RUN_BYTES, runs_.size() >= kDenseRuns};
  auto* run = static_cast<Run*>(page_pool::reuse(request));
  if (run == nullptr) {
    run = side::create_with_tail<Run>(Run::bitmap_bytes(layout), *this, layout);
    if (run == nullptr) return nullptr;
    if (!page_pool::create(*run, request)) {
      side::release(run, sizeof(Run) + Run::bitmap_bytes(layout));
      return nullptr;
    }
    run->start = run->base;
    std::fill_n(run->bitmap() + layout.first / 64,
                Run::bitmap_bytes(layout) / 8 - layout.first / 64, UINT64_MAX);
    run->bitmap()[layout.first / 64] &= UINT64_MAX << layout.first % 64;
    if (layout.end % 64 != 0) run->bitmap()[layout.end / 64] &= ~(UINT64_MAX << layout.end % 64);
    run->free_cells = layout.cells();
    const os::Lock lock(locks::pool);
    page_map::publish_run(run->base, reciprocal_of(layout.stride >> layout.tag_shift), slot);
  }
  run->in_use = true;
  runs_.push_back(*run);
  partial_.push_back(*run);
  return run;
}

std::size_t Bin::cached_cells() const noexcept {
  std::size_t cached = 0;
  for (const Borrower* borrower = borrowers_; borrower != nullptr; borrower = borrower->next) {
    const pf_cell* top = __atomic_load_n(&borrower->cells.top, __ATOMIC_RELAXED);
    cached += static_cast<std::size_t>(top - borrower->cells.bottom);
  }
  return cached;
}

Bin::Totals Bin::live() const noexcept {
  Totals totals;
  if (!layout.holds_arrays()) {
    // Busy threads can make one cell count in two caches.
    totals.cells = lent_ - std::min(lent_, cached_cells());
    totals.bytes = totals.cells * layout.object_bytes;
    return totals;
  }
  for_each_run([&](const Run& run) {
    run.for_each_live([&](std::size_t index, OriginId) {
      ++totals.cells;
      totals.bytes += run.bytes_of(index);
    });
  });
  return totals;
}

}  // namespace pagefam::heap
