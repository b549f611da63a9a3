#include "heap/pages/page_map.hpp"

#include "heap/pages/locks.hpp"
#include "heap/pages/side.hpp"
#include "os/memory.hpp"

namespace pagefam::heap::page_map {
namespace {

// A tree of three levels covers addresses of 48 bits. Stores of a link release and loads acquire,
// so whoever finds a node or a page sees it built.
constexpr unsigned kBits = 12;
constexpr std::size_t kFanOut = std::size_t{1} << kBits;
constexpr std::size_t kLeafReach = kFanOut * os::kSmallestPage;

// Runs are entered by unit, so that a large heap of them touches little of each leaf.
struct Leaf {
  std::array<Page*, kLeafReach / kUnit> runs;
  std::array<Page*, kFanOut> others;
};
using Branch = std::array<Leaf*, kFanOut>;

constinit std::array<Branch*, kFanOut> root{};
std::array<void*, 2> spare_nodes;  // They are enough for one branch and one leaf.

// Follows a link, and first makes the node if it is missing and `adds` is set.
template <class Child>
[[gnu::always_inline]] inline Child* follow(Child*& link, bool adds = false) noexcept {
  if (!adds || link != nullptr) return __atomic_load_n(&link, __ATOMIC_ACQUIRE);
  void* node = side::allocate(sizeof(Child));
  for (void*& spare : spare_nodes) {
    if (node == nullptr) std::swap(node, spare);
  }
  __atomic_store_n(&link, static_cast<Child*>(node), __ATOMIC_RELEASE);
  return link;
}

[[gnu::always_inline]] inline Leaf* leaf_of(std::uintptr_t address, bool adds = false) noexcept {
  const std::uintptr_t number = address / kLeafReach;
  Branch* branch = number < kFanOut * kFanOut ? follow(root[number / kFanOut], adds) : nullptr;
  return branch != nullptr ? follow((*branch)[number % kFanOut], adds) : nullptr;
}

Page*& place_in(Leaf& leaf, std::uintptr_t address, bool is_run) noexcept {
  const std::size_t offset = address % kLeafReach;
  return is_run ? leaf.runs[offset / kUnit] : leaf.others[offset / os::kSmallestPage];
}

// A huge block's page is entered only where the block starts, so that its size costs nothing.
bool assign(const Page& page, Page* value) noexcept {
  PF_ASSERT(locks::pool.is_held());
  const bool is_run = page.kind == Page::Kind::kRun;
  const bool is_huge = page.kind == Page::Kind::kHuge;
  const std::uintptr_t first = address_of(page.base) + (is_huge ? page.data_offset : 0);
  const std::uintptr_t end = first + (is_huge ? 1 : page.bytes);
  for (std::uintptr_t at = first; at < end; at += is_run ? kUnit : os::kSmallestPage) {
    Leaf* leaf = leaf_of(at, value != nullptr);
    if (leaf == nullptr) return false;
    __atomic_store_n(&place_in(*leaf, at, is_run), value, __ATOMIC_RELEASE);
  }
  return true;
}

}  // namespace

Page* find(const void* address) noexcept {
  Leaf* leaf = leaf_of(address_of(address));
  if (leaf == nullptr) return nullptr;
  Page* run = follow(place_in(*leaf, address_of(address), true));
  return run != nullptr ? run : follow(place_in(*leaf, address_of(address), false));
}

Page& at(const void* address, bool is_run) noexcept {
  const std::uintptr_t number = address_of(address) / kLeafReach;
  Leaf& leaf = *follow((*follow(root[number / kFanOut]))[number % kFanOut]);
  return *follow(place_in(leaf, address_of(address), is_run));
}

std::size_t unmapped_bytes_from(const void* address) noexcept {
  const std::size_t step = leaf_of(address_of(address)) != nullptr ? os::kSmallestPage : kLeafReach;
  return step - address_of(address) % step;
}

void for_each_start(FunctionRef<const std::byte*, bool> visit) {
  const auto visit_starts = [&](std::span<Page*> places, std::uintptr_t address, bool is_run) {
    const Page* before = nullptr;
    for (Page*& place : places) {
      const Page* page = follow(place);
      if (std::exchange(before, page) != page && page != nullptr)
        visit(reinterpret_cast<const std::byte*>(address), is_run);
      address += is_run ? kUnit : os::kSmallestPage;
    }
  };
  for (std::size_t number = 0; number < kFanOut * kFanOut; ++number) {
    if (follow(root[number / kFanOut]) == nullptr) {
      number += kFanOut - 1;
    } else if (Leaf* leaf = leaf_of(number * kLeafReach)) {
      visit_starts(leaf->runs, number * kLeafReach, true);
      visit_starts(leaf->others, number * kLeafReach, false);
    }
  }
}

bool enter(Page& page) noexcept {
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
