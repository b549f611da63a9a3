#include "heap/pages/page_map.hpp"

#include <array>
#include <atomic>

#include "heap/pages/locks.hpp"
#include "heap/pages/side.hpp"
#include "os/memory.hpp"

namespace pagefam::heap::page_map {
namespace {

// Three levels of 12 bits over units of 4 KiB cover the 48 bits that mmap uses unless asked.
constexpr unsigned kBits = 12;
constexpr std::size_t kFanOut = std::size_t{1} << kBits;

// Stores release and loads acquire, so whoever finds a node or a page sees it built.
template <class Child>
using Node = std::array<std::atomic<Child*>, kFanOut>;
using Leaf = Node<Page>;
using Branch = Node<Leaf>;

constinit Node<Branch> root;
alignas(64) constinit std::array<pf_run_entry, PF_RUN_TABLE_ENTRIES> run_table{};

std::uintptr_t unit_of(const void* address) noexcept { return address_of(address) >> kBits; }

std::uintptr_t last_unit(const void* base, std::size_t bytes) noexcept {
  return (address_of(base) + bytes - 1) >> kBits;
}

[[gnu::always_inline]] inline std::atomic<Page*>* entry_of(std::uintptr_t unit) noexcept {
  if (unit >> (3 * kBits) != 0) return nullptr;
  Branch* branch = root[unit >> (2 * kBits)].load(std::memory_order_acquire);
  if (branch == nullptr) return nullptr;
  Leaf* leaf = (*branch)[(unit >> kBits) % kFanOut].load(std::memory_order_acquire);
  return leaf != nullptr ? &(*leaf)[unit % kFanOut] : nullptr;
}

template <class Child>
Child* ensure(std::atomic<Child*>& link) noexcept {
  if (link.load(std::memory_order_relaxed) == nullptr) {
    link.store(static_cast<Child*>(side::allocate(sizeof(Child))), std::memory_order_release);
  }
  return link.load(std::memory_order_relaxed);
}

pf_run_entry& run_entry(const void* base) noexcept {
  return run_table[(address_of(base) >> PF_RUN_SHIFT) % run_table.size()];
}

}  // namespace

Page* find(const void* address) noexcept {
  std::atomic<Page*>* entry = entry_of(unit_of(address));
  return entry != nullptr ? entry->load(std::memory_order_acquire) : nullptr;
}

std::size_t unmapped_bytes_from(const void* address) noexcept {
  const std::size_t step = entry_of(unit_of(address)) != nullptr ? kFanOut : kFanOut * kFanOut;
  return step - address_of(address) % step;
}

bool prepare(const void* base, std::size_t bytes) noexcept {
  PF_ASSERT(locks::pool.is_held());
  const std::uintptr_t last_leaf = last_unit(base, bytes) >> kBits;
  if (last_leaf >> (2 * kBits) != 0) return false;
  for (std::uintptr_t leaf = unit_of(base) >> kBits; leaf <= last_leaf; ++leaf) {
    Branch* branch = ensure(root[leaf >> kBits]);
    if (branch == nullptr || ensure((*branch)[leaf % kFanOut]) == nullptr) return false;
  }
  return true;
}

void assign(const void* base, std::size_t bytes, Page* page) noexcept {
  PF_ASSERT(locks::pool.is_held());
  for (std::uintptr_t unit = unit_of(base); unit <= last_unit(base, bytes); ++unit) {
    entry_of(unit)->store(page, std::memory_order_release);
  }
}

bool is_the_published_copy() noexcept {
  // Through volatile, or the compiler would answer from the definition below.
  const pf_run_entry* const* volatile published = &pf_detail_runs;
  return *published == run_table.data();
}

// The stores are relaxed: a cell reaches another thread only through the program's own
// synchronisation, and a reader with any other pointer fails the test on `base` either way.
void publish_run(const void* base, std::uint32_t reciprocal, std::uint32_t slot) noexcept {
  PF_ASSERT(locks::pool.is_held());
  pf_run_entry& entry = run_entry(base);
  if (entry.base != 0 || &entry == run_table.data()) return;  // Entry 0 is for NULL.
  __atomic_store_n(&entry.base, address_of(base), __ATOMIC_RELAXED);
  __atomic_store_n(&entry.reciprocal, reciprocal, __ATOMIC_RELAXED);
  __atomic_store_n(&entry.slot, slot, __ATOMIC_RELAXED);
}

void withdraw_run(const void* base) noexcept {
  PF_ASSERT(locks::pool.is_held());
  pf_run_entry& entry = run_entry(base);
  if (entry.base != address_of(base)) return;
  __atomic_store_n(&entry.slot, 0, __ATOMIC_RELAXED);
  __atomic_store_n(&entry.base, 0, __ATOMIC_RELAXED);
}

}  // namespace pagefam::heap::page_map

// A pointer, because an exported array would be copied into the program at load.
const pf_run_entry* const pf_detail_runs = pagefam::heap::page_map::run_table.data();
