#include "heap/families/guarding.hpp"

#include "heap/guards/budget.hpp"
#include "os/memory.hpp"

namespace pagefam::heap::guarding {
namespace {

// A guard takes some microseconds, so to guard every sample would cost an interpreter over 2%. A
// large block would take much of the budget.
bool picks_sample(const BlockRequest& request) noexcept {
  constexpr unsigned kSamplesForEachGuard = 4;
  constexpr std::size_t kLargestSample = 32 * kKiB;
  static constinit std::atomic<std::uint64_t> samples{0};
  return settings.guards.covers_samples && request.bytes <= kLargestSample &&
         origin_of(request.origin).sample_of != kNoOrigin &&
         (mix(0, samples.fetch_add(1, std::memory_order_relaxed)) >> 32) % kSamplesForEachGuard ==
             0 &&
         guard_budget::take_turn(request.origin);
}

enum class Shortage { kNone, kMemory, kMappings };

void* place_in_page(Family& family, const BlockRequest& request, const Caller& caller,
                    Shortage& shortage) noexcept {
  GuardedPage* const page =
      GuardedPage::take(family.owner, family.guarded.free_pages, request.bytes);
  if (page == nullptr) return nullptr;
  page->origin = kNoOrigin;
  page->place(request.bytes, std::max(family.align, family.is_untyped() ? Block::kAlign : 1));
  const bool is_open = page->open();
  shortage = is_open ? Shortage::kNone : Shortage::kMappings;
  const Family::Lock lock(family, caller);
  if (is_open && family.adopt(*page, request)) return in_register(page->data);
  if (is_open) page->close();
  page->give_back();
  return nullptr;
}

}  // namespace

void* allocate(Family& family, const BlockRequest& request, const Caller& caller) noexcept {
  const bool is_sample = !family.is_guarded();
  if (family.internal || family.align > os::page_size() || (is_sample && !picks_sample(request)))
    return nullptr;
  if (const auto notify = before_guarding.load(std::memory_order_relaxed)) notify();
  const std::size_t bytes = round_up(std::max<std::size_t>(request.bytes, 1), os::page_size());
  Shortage shortage = Shortage::kMemory;
  if (guard_budget::take_pages(bytes)) {
    if (void* data = place_in_page(family, request, caller, shortage)) return data;
    guard_budget::give_back_pages(bytes);
  }
  static constinit std::atomic<bool> has_told{false};
  if (is_sample) {
    guard_budget::give_back_turn(request.origin);
  } else if (shortage != Shortage::kNone && !has_told.load(std::memory_order_relaxed) &&
             !has_told.exchange(true)) {
    guard_budget::on_exhausted(shortage == Shortage::kMappings);
  }
  return nullptr;
}

}  // namespace pagefam::heap::guarding
