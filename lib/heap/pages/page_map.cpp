#include "heap/pages/page_map.hpp"

#include <array>
#include <atomic>

#include "heap/pages/locks.hpp"
#include "heap/pages/side.hpp"
#include "os/memory.hpp"

namespace pagefam::heap::page_map {
namespace {

// Three levels of 12 bits over VM pages of 4 KiB cover the 48 bits that mmap uses unless asked.
constexpr unsigned kBits = 12;
constexpr std::size_t kFanOut = std::size_t{1} << kBits;

// Stores release and loads acquire, so whoever finds a node or a page sees it built.
template <class Child>
using Node = std::array<std::atomic<Child*>, kFanOut>;
using Leaf = Node<Page>;
using Branch = Node<Leaf>;

constinit Node<Branch> root;
std::array<void*, 2> spare_nodes;  // They are enough for one branch and one leaf.

std::uintptr_t number_of(const void* address) noexcept { return address_of(address) >> kBits; }

std::uintptr_t last_number(const void* base, std::size_t bytes) noexcept {
  return (address_of(base) + bytes - 1) >> kBits;
}

[[gnu::always_inline]] inline std::atomic<Page*>* entry_of(std::uintptr_t number) noexcept {
  if (number >> (3 * kBits) != 0) return nullptr;
  Branch* branch = root[number >> (2 * kBits)].load(std::memory_order_acquire);
  if (branch == nullptr) return nullptr;
  Leaf* leaf = (*branch)[(number >> kBits) % kFanOut].load(std::memory_order_acquire);
  return leaf != nullptr ? &(*leaf)[number % kFanOut] : nullptr;
}

template <class Child>
Child* ensure(std::atomic<Child*>& link) noexcept {
  if (link.load(std::memory_order_relaxed) == nullptr) {
    void* node = side::allocate(sizeof(Child));
    for (void*& spare : spare_nodes) {
      if (node == nullptr) std::swap(node, spare);
    }
    link.store(static_cast<Child*>(node), std::memory_order_release);
  }
  return link.load(std::memory_order_relaxed);
}

}  // namespace

Page* find(const void* address) noexcept {
  std::atomic<Page*>* entry = entry_of(number_of(address));
  return entry != nullptr ? entry->load(std::memory_order_acquire) : nullptr;
}

std::size_t unmapped_bytes_from(const void* address) noexcept {
  const std::size_t step = entry_of(number_of(address)) != nullptr ? kFanOut : kFanOut * kFanOut;
  return step - address_of(address) % step;
}

bool prepare(const void* base, std::size_t bytes) noexcept {
  PF_ASSERT(locks::pool.is_held());
  const std::uintptr_t last_leaf = last_number(base, bytes) >> kBits;
  if (last_leaf >> (2 * kBits) != 0) return false;
  for (std::uintptr_t leaf = number_of(base) >> kBits; leaf <= last_leaf; ++leaf) {
    Branch* branch = ensure(root[leaf >> kBits]);
    if (branch == nullptr || ensure((*branch)[leaf % kFanOut]) == nullptr) return false;
  }
  return true;
}

bool prepare_anywhere() noexcept {
  return std::ranges::all_of(spare_nodes, [](void*& spare) {
    return spare != nullptr || (spare = side::allocate(sizeof(Leaf))) != nullptr;
  });
}

void assign(const void* base, std::size_t bytes, Page* page) noexcept {
  PF_ASSERT(locks::pool.is_held());
  for (std::uintptr_t number = number_of(base); number <= last_number(base, bytes); ++number) {
    entry_of(number)->store(page, std::memory_order_release);
  }
}

}  // namespace pagefam::heap::page_map
