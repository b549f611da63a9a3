#include "heap/guards/guarded_blocks.hpp"

#include "heap/guards/budget.hpp"

namespace pagefam::heap {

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
  page.close();
  page.give_back();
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
