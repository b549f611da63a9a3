#include "heap/guards/guarded_blocks.hpp"

#include "heap/guards/budget.hpp"
#include "heap/pages/side.hpp"
#include "os/memory.hpp"

namespace pagefam::heap {
namespace {

std::size_t index_of(std::size_t usable_bytes) noexcept {
  return static_cast<std::size_t>(std::countr_zero(usable_bytes));
}

}  // namespace

// Pages come in few sizes, so that they can be used again. What a block leaves costs no memory.
std::size_t GuardedBlocks::usable_bytes_for(std::size_t bytes) noexcept {
  return std::bit_ceil(std::max(bytes, os::page_size()));
}

GuardedPage* GuardedBlocks::take_free(std::size_t usable_bytes, bool at_once) noexcept {
  if (free_ == nullptr || (*free_)[index_of(usable_bytes)].empty()) return nullptr;
  PageList& waiting = (*free_)[index_of(usable_bytes)];
  auto& oldest = static_cast<GuardedPage&>(waiting.front());
  if (!at_once && !guard_budget::has_waited(oldest.freed_when)) return nullptr;
  waiting.pop_front();
  return &oldest;
}

void GuardedBlocks::put_free(GuardedPage& page) noexcept {
  PF_ASSERT(!page.is_in_use);
  if (free_ == nullptr) free_ = side::create<FreePages>();
  if (free_ != nullptr) (*free_)[index_of(page.usable_bytes())].push_back(page);
}

bool GuardedBlocks::open(GuardedPage& page) noexcept {
  const bool needs_mappings = page.way == os::Guarding::kByMappings;
  if (needs_mappings && !guard_budget::take_mappings()) return false;
  if (os::unguard(page.opened(), page.way)) return page.paint_margins(), true;
  if (needs_mappings) guard_budget::give_back_mappings();
  return false;
}

// A page that has had to change its way has marks left in it, so all of it is mapped anew.
void GuardedBlocks::close(GuardedPage& page) noexcept {
  if (page.way == os::Guarding::kByMappings) guard_budget::give_back_mappings();
  if (std::exchange(page.way, os::guard(page.opened(), page.way)) != page.way)
    os::guard(page.memory(), page.way);
}

void GuardedBlocks::make_live(GuardedPage& page) noexcept {
  page.is_in_use = true;
  page.freed_at = kNoOrigin;
  live_.push_front(page);
  ++live_blocks_;
  live_bytes_ += page.data_bytes;
  page_bytes_ += page.opened().size();
}

std::optional<Fault> GuardedBlocks::free(GuardedPage& page, OriginId freed_at) noexcept {
  PF_ASSERT(page.is_in_use);
  const std::optional<Fault> fault = page.check_margins();
  page.freed_at = freed_at;
  page.is_in_use = false;
  live_.erase(PageList::s_iterator_to(page));
  --live_blocks_;
  live_bytes_ -= page.data_bytes;
  page_bytes_ -= page.opened().size();
  guard_budget::give_back_pages(page.opened().size());
  if (page.turn_of != kNoOrigin) guard_budget::give_back_turn(page.turn_of);
  page.freed_when = guard_budget::note_free(page.bytes);
  close(page);
  put_free(page);
  return fault;
}

std::optional<Fault> GuardedBlocks::check() const noexcept {
  for (const Page& page : live_) {
    if (std::optional<Fault> fault = static_cast<const GuardedPage&>(page).check_margins())
      return fault;
  }
  return std::nullopt;
}

void GuardedBlocks::grow_to_one_byte(GuardedPage& page) noexcept {
  PF_ASSERT(page.data_bytes == 0);
  page.data_bytes = 1;
  ++live_bytes_;
  page.paint_margins();
}

}  // namespace pagefam::heap
