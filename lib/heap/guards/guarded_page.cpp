#include "heap/guards/guarded_page.hpp"

#include <cstring>

#include "heap/blocks/red_zone.hpp"
#include "heap/guards/budget.hpp"
#include "heap/pages/page_map.hpp"
#include "heap/pages/side.hpp"
#include "os/memory.hpp"

namespace pagefam::heap {
namespace {

// A margin is checked for so many bytes, which is more than alignment leaves.
constexpr std::size_t kMarginBytes = 64;

struct Region {
  Range memory;
  Region* next;
};

// These are protected by locks::pool.
Region* regions = nullptr;
os::GuardedRange rest;
std::size_t rest_bytes = 0;
std::uint64_t freed_bytes = 0;
GuardedPage::FreePages* untyped_pages = nullptr;

// A freed block stays inaccessible until pages of twice the budget have been freed after it.
bool has_waited(const GuardedPage& page) noexcept {
  return (freed_bytes - page.freed_when) / 2 >= settings.guards.budget_bytes;
}

// A region starts with a guard of its own.
os::GuardedRange cut_addresses(std::size_t bytes) noexcept {
  if (rest_bytes < bytes) {
    // This is what one page table covers. To mark more would build tables that may never be used.
    const std::size_t region_bytes = round_up(os::page_size() + bytes, os::kLargePage);
    const os::GuardedRange fresh = os::map_guarded(region_bytes);
    if (fresh.base == nullptr) return {};
    if (regions != nullptr && regions->memory.data() == fresh.base + region_bytes) {
      regions->memory = {fresh.base, regions->memory.size() + region_bytes};
    } else if (auto* region = side::create<Region>(Region{{fresh.base, region_bytes}, regions})) {
      regions = region;
    }
    rest = {fresh.base + os::page_size(), fresh.way};
    rest_bytes = region_bytes - os::page_size();
  }
  rest_bytes -= bytes;
  return {std::exchange(rest.base, rest.base + bytes), rest.way};
}

std::array<std::span<std::byte>, 2> margins_of(const GuardedPage& page) noexcept {
  const std::span<std::byte> open = page.opened();
  const auto before = static_cast<std::size_t>(page.data - open.data());
  const std::span<std::byte> after = open.subspan(before + page.data_bytes);
  return {open.first(before).last(std::min(before, kMarginBytes)),
          after.first(std::min(after.size(), kMarginBytes))};
}

GuardedPage* make_page(PageOwner& owner, std::size_t usable_bytes) noexcept {
  const std::size_t bytes = usable_bytes + os::page_size();
  if (!guard_budget::take_for_records(sizeof(GuardedPage), bytes)) return nullptr;
  auto* page = side::create<GuardedPage>();
  if (page == nullptr) return nullptr;
  const os::GuardedRange range = cut_addresses(bytes);
  page->data = page->base = range.base;
  page->bytes = bytes;
  page->owner = &owner;
  page->kind = Page::Kind::kGuarded;
  page->way = range.way;
  if (range.base != nullptr && page_map::enter(*page)) return page;
  side::release(page, sizeof *page);
  return nullptr;
}

}  // namespace

// When no more pages can be made, one that has not waited its time is better than none.
GuardedPage* GuardedPage::take(PageOwner& owner, FreePages*& own,
                               std::size_t block_bytes) noexcept {
  // Pages come in few sizes, so that they can be used again. What a block leaves costs no memory.
  const std::size_t usable_bytes = std::bit_ceil(std::max(block_bytes, os::page_size()));
  const os::Lock lock(locks::pool);
  FreePages*& pages = owner.is_untyped ? untyped_pages : own;
  if (pages == nullptr) pages = side::create<FreePages>();
  if (pages == nullptr) return nullptr;
  PageList& waiting = (*pages)[static_cast<unsigned>(std::countr_zero(usable_bytes))];
  auto* const oldest = waiting.empty() ? nullptr : static_cast<GuardedPage*>(&waiting.front());
  GuardedPage* page =
      oldest != nullptr && has_waited(*oldest) ? nullptr : make_page(owner, usable_bytes);
  if (page == nullptr && (page = oldest) != nullptr) waiting.pop_front();
  if (page == nullptr) return nullptr;
  page->owner = &owner;
  page->is_lent = true;
  page->home = &waiting;
  return page;
}

void GuardedPage::give_back() noexcept {
  PF_ASSERT(!is_in_use);
  const os::Lock lock(locks::pool);
  is_lent = false;
  freed_when = freed_bytes += bytes;
  home->push_back(*this);
}

bool GuardedPage::is_lent_to(const PageOwner* family) const noexcept {
  const os::Lock lock(locks::pool);
  return is_lent && owner == family;
}

std::size_t GuardedPage::usable_bytes() const noexcept { return bytes - os::page_size(); }

std::span<std::byte> GuardedPage::opened() const noexcept {
  return {data - address_of(data) % os::page_size(),
          align_up(data + std::max<std::size_t>(data_bytes, 1), os::page_size())};
}

void GuardedPage::place(std::size_t block_bytes, std::size_t align) noexcept {
  const std::size_t room = round_up(std::max<std::size_t>(block_bytes, 1), align);
  PF_ASSERT(room <= usable_bytes() && align <= os::page_size());
  data = settings.guards.are_at_start ? base : base + usable_bytes() - room;
  data_bytes = block_bytes;
}

bool GuardedPage::open() const noexcept {
  const bool needs_mappings = way == os::Guarding::kByMappings;
  if (needs_mappings && !guard_budget::take_mappings()) return false;
  if (os::unguard(opened(), way)) return paint_margins(), true;
  if (needs_mappings) guard_budget::give_back_mappings();
  return false;
}

// A page that has had to change its way has marks left in it, so all of it is mapped anew.
void GuardedPage::close() noexcept {
  if (way == os::Guarding::kByMappings) guard_budget::give_back_mappings();
  const os::Guarding before = way;
  way = os::guard(opened(), way);
  if (way != before) os::guard(memory(), way);
}

void GuardedPage::paint_margins() const noexcept {
  for (const std::span<std::byte> margin : margins_of(*this))
    std::memset(margin.data(), red_zone::kPattern, margin.size());
}

std::optional<Fault> GuardedPage::check_margins() const noexcept {
  const auto [before, after] = margins_of(*this);
  const bool is_underflow = !is_filled(before, red_zone::kPattern);
  if (!is_underflow && is_filled(after, red_zone::kPattern)) return std::nullopt;
  paint_margins();  // A fault is reported only once.
  return Fault{.kind = is_underflow ? PF_FAULT_UNDERFLOW : PF_FAULT_OVERFLOW,
               .address = data,
               .allocated = origin};
}

const GuardedPage* guarded_page_near(const void* address) noexcept {
  const auto* const at = static_cast<const std::byte*>(address);
  const auto distance_to = [&](const GuardedPage& page) {
    return at < page.data ? page.data - at : at - (page.data + page.data_bytes);
  };
  const GuardedPage* nearest = nullptr;
  for (const std::size_t ahead : {std::size_t{0}, os::page_size()}) {
    const Page* found = page_map::find(reinterpret_cast<const void*>(address_of(address) + ahead));
    if (found == nullptr || found->kind != Page::Kind::kGuarded) continue;
    const auto* page = static_cast<const GuardedPage*>(found);
    if (page->origin != kNoOrigin &&
        (nearest == nullptr || distance_to(*page) < distance_to(*nearest)))
      nearest = page;
  }
  return nearest;
}

void for_each_guarded_range(FunctionRef<Range> visit) {
  for (const Region* region = regions; region != nullptr; region = region->next)
    visit(region->memory);
}

}  // namespace pagefam::heap
