// The table in which the heap interns texts, names, modules, stacks, origins and routes.
#pragma once

#include <atomic>

#include "base/hash.hpp"
#include "heap/pages/side.hpp"

namespace pagefam::heap {

// A hash set of nodes, each with a function hash(). It only grows, and so is read with no lock.
// Writers must exclude each other. Their stores release, and the loads of readers acquire.
template <class Node>
class InternTable {
 public:
  // Gives a node of that hash which matches, or null. Other nodes may be tried too.
  template <class Matches>
  Node* find(std::uint64_t hash, Matches matches) const noexcept {
    Places* places = places_.load(std::memory_order_acquire);
    if (places == nullptr) return nullptr;
    for (std::size_t index = places->first_for(hash);; ++index) {
      Node* node = places->at(index).load(std::memory_order_acquire);
      if (node == nullptr || matches(*node)) return node;
    }
  }

  // Gives the node, or null if it is null or there is no memory to add it.
  Node* insert(Node* node) noexcept {
    if (node == nullptr || !make_room()) return nullptr;
    places_.load(std::memory_order_relaxed)->add(*node);
    ++size_;
    return node;
  }

  // Makes sure that the next insert() succeeds. Places that are half full are replaced by four
  // times as many, and stay for whoever is reading them.
  [[gnu::noinline]] bool make_room() noexcept {
    Places* old = places_.load(std::memory_order_relaxed);
    if (old != nullptr && 2 * size_ < old->mask) return true;
    const std::size_t count = old != nullptr ? 4 * (old->mask + 1) : kFewestPlaces;
    auto* larger = side::create_with_tail<Places>(count * sizeof(void*), Places{count - 1});
    if (larger == nullptr) return false;
    // A new page that is read before it is written takes two faults.
    for (std::size_t index = 0; index < count; ++index)
      larger->at(index).store(nullptr, std::memory_order_relaxed);
    for (std::size_t index = 0; old != nullptr && index <= old->mask; ++index) {
      if (Node* node = old->at(index)) larger->add(*node);
    }
    places_.store(larger, std::memory_order_release);
    return true;
  }

  std::size_t size() const noexcept { return size_; }  // This is for writers.

 private:
  static constexpr std::size_t kFewestPlaces = 64;

  // The places follow this record.
  struct Places {
    std::atomic<Node*>& at(std::size_t index) noexcept {
      return reinterpret_cast<std::atomic<Node*>*>(this + 1)[index & mask];
    }
    // The highest bits choose the place, since only they depend on all that was hashed.
    std::size_t first_for(std::uint64_t hash) const noexcept {
      return (hash >> 32) * (mask + 1) >> 32;
    }
    void add(Node& node) noexcept {
      std::size_t index = first_for(node.hash());
      while (at(index).load(std::memory_order_relaxed) != nullptr) ++index;
      at(index).store(&node, std::memory_order_release);
    }

    std::size_t mask;
  };

  std::atomic<Places*> places_{nullptr};
  std::size_t size_ = 0;
};

}  // namespace pagefam::heap
