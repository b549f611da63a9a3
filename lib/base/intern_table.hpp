// Hashing, and the table in which the heap interns names, origins and routes.
#pragma once

#include <array>
#include <atomic>
#include <bit>
#include <cstdint>

namespace pagefam {

// This is 2^64 divided by the golden ratio. The high bits of a product with it depend on every bit
// of the input.
inline constexpr std::uint64_t kHashFactor = 0x9E3779B97F4A7C15;

constexpr std::uint64_t mix(std::uint64_t hash, std::uint64_t value) noexcept {
  return (std::rotl(hash, 29) ^ value) * kHashFactor;
}

// A hash table that only grows, so it is read with no lock. Writers must exclude each other.
// A Node has a member `Node* next_in_bucket`.
template <class Node, unsigned kBucketBits>
class InternTable {
 public:
  // Gives the newest node that matches, or null.
  template <class Matches>
  Node* find(std::uint64_t hash, Matches matches) const noexcept {
    Node* node = buckets_[hash >> kShift].load(std::memory_order_acquire);  // Pairs with insert.
    while (node != nullptr && !matches(*node)) node = node->next_in_bucket;
    return node;
  }

  void insert(std::uint64_t hash, Node& node) noexcept {
    std::atomic<Node*>& bucket = buckets_[hash >> kShift];
    node.next_in_bucket = bucket.load(std::memory_order_relaxed);
    bucket.store(&node, std::memory_order_release);
  }

 private:
  static constexpr unsigned kShift = 64 - kBucketBits;
  std::array<std::atomic<Node*>, std::size_t{1} << kBucketBits> buckets_{};
};

}  // namespace pagefam
