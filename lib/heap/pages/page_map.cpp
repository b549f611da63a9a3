#include "heap/pages/page_map.hpp"

#include "heap/pages/locks.hpp"
#include "heap/pages/side.hpp"

namespace pagefam::heap::page_map {
namespace {

// Stores of a link release and loads acquire, so whoever finds a node or a page sees it built.
// A run is found by its units, in the table of their region.
struct Region {
  std::array<pf_run_entry, PF_UNITS_IN_REGION> entries;
  std::array<Page*, PF_UNITS_IN_REGION> runs;
};

// Other pages are found in a tree. Three levels of 12 bits over VM pages of 4 KiB cover 48 bits.
constexpr unsigned kBits = 12;
constexpr std::size_t kFanOut = std::size_t{1} << kBits;
using Leaf = std::array<Page*, kFanOut>;
using Branch = std::array<Leaf*, kFanOut>;

constinit std::array<Branch*, kFanOut> root{};
std::array<void*, 2> spare_nodes;  // They are enough for one branch and one leaf.

template <class Child>
Child* follow(Child*& link) noexcept {
  return __atomic_load_n(&link, __ATOMIC_ACQUIRE);
}

// Follows a link, and first makes the node of so many bytes if it is missing and `adds` is set.
template <class Child>
Child* follow(Child*& link, bool adds, std::size_t bytes = sizeof(Child)) noexcept {
  if (!adds || link != nullptr) return follow(link);
  void* node = side::allocate(bytes);
  for (void*& spare : spare_nodes) {
    if (node == nullptr && bytes == sizeof(Leaf)) std::swap(node, spare);
  }
  __atomic_store_n(&link, static_cast<Child*>(node), __ATOMIC_RELEASE);
  return link;
}

// Each of these two gives the place of an address's page, or null if it has none.
[[gnu::always_inline]] inline Page** place_by_unit(std::uintptr_t address, bool adds) noexcept {
  if (address >> PF_REGION_SHIFT >= PF_REGIONS) return nullptr;
  auto* region =
      reinterpret_cast<Region*>(follow(regions[address >> PF_REGION_SHIFT], adds, sizeof(Region)));
  return region != nullptr ? &region->runs[address / kUnit % PF_UNITS_IN_REGION] : nullptr;
}

[[gnu::always_inline]] inline Page** place_in_tree(std::uintptr_t address, bool adds) noexcept {
  const std::uintptr_t number = address >> kBits;
  Branch* branch = number >> (3 * kBits) == 0 ? follow(root[number >> (2 * kBits)], adds) : nullptr;
  Leaf* leaf = branch != nullptr ? follow((*branch)[(number >> kBits) % kFanOut], adds) : nullptr;
  return leaf != nullptr ? &(*leaf)[number % kFanOut] : nullptr;
}

// A huge block's page is entered only where the block starts, so that its size costs nothing.
bool assign(const Page& page, Page* value) noexcept {
  PF_ASSERT(locks::pool.is_held());
  const bool is_run = page.kind == Page::Kind::kRun;
  const bool is_huge = page.kind == Page::Kind::kHuge;
  const std::uintptr_t first = address_of(page.base) + (is_huge ? page.data_offset : 0);
  const std::uintptr_t end = first + (is_huge ? 1 : page.bytes);
  for (std::uintptr_t at = first; at < end; at += is_run ? kUnit : kFanOut) {
    Page** place = (is_run ? place_by_unit : place_in_tree)(at, value != nullptr);
    if (place == nullptr) return false;
    __atomic_store_n(place, value, __ATOMIC_RELEASE);
  }
  return true;
}

}  // namespace

Page* find(const void* address) noexcept {
  Page** place = place_by_unit(address_of(address), false);
  if (Page* run = place != nullptr ? follow(*place) : nullptr) return run;
  place = place_in_tree(address_of(address), false);
  return place != nullptr ? follow(*place) : nullptr;
}

pf_run_entry& entry_of(const void* unit) noexcept {
  return follow(
      regions[address_of(unit) >> PF_REGION_SHIFT])[address_of(unit) / kUnit % PF_UNITS_IN_REGION];
}

std::size_t unmapped_bytes_from(const void* address) noexcept {
  const std::size_t step = place_in_tree(address_of(address), false) != nullptr ? kFanOut
                           : place_by_unit(address_of(address), false) != nullptr
                               ? kUnit
                               : kFanOut * kFanOut;
  return step - address_of(address) % step;
}

bool enter(Page& page) noexcept {
  // Under mlockall a new table is faulted in whole. A real-time program sets its memory aside in
  // one huge block, and must not get those faults later, with its first run.
  if (page.kind == Page::Kind::kHuge) place_by_unit(address_of(page.base), true);
  if (assign(page, &page)) return true;
  erase(page);
  return false;
}

void erase(const Page& page) noexcept { assign(page, nullptr); }

bool prepare_for_huge() noexcept {
  return std::ranges::all_of(spare_nodes, [](void*& spare) {
    return spare != nullptr || (spare = side::allocate(sizeof(Leaf))) != nullptr;
  });
}

}  // namespace pagefam::heap::page_map

// It is a pointer, because an exported array would be copied into the program at load.
pf_run_entry* const* const pf_detail_regions = pagefam::heap::page_map::regions.data();
