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
//
// The first nodes have a few buckets of their own, which spares a short program a page fault for
// each. The chains of later nodes lead on into theirs.
template <class Node, unsigned kBucketBits>
class InternTable {
 public:
  // Gives the newest node that matches, or null.
  template <class Matches>
  Node* find(std::uint64_t hash, Matches matches) const noexcept {
    Node* node = chain_of(hash);
    while (node != nullptr && !matches(*node)) node = node->next_in_bucket;
    return node;
  }

  void insert(std::uint64_t hash, Node& node) noexcept {
    node.next_in_bucket = chain_of(hash);
    const bool is_early = early_nodes_.load(std::memory_order_relaxed) < kMostEarlyNodes;
    (is_early ? early_[hash >> kEarlyShift] : buckets_[hash >> kShift])
        .store(&node, std::memory_order_release);
    if (is_early) ++early_nodes_;
  }

 private:
  static constexpr unsigned kShift = 64 - kBucketBits;
  static constexpr unsigned kEarlyShift = 64 - 7;
  static constexpr std::size_t kMostEarlyNodes = 32;

  // These loads pair with the stores of insert().
  Node* chain_of(std::uint64_t hash) const noexcept {
    Node* late = early_nodes_.load(std::memory_order_acquire) == kMostEarlyNodes
                     ? buckets_[hash >> kShift].load(std::memory_order_acquire)
                     : nullptr;
    return late != nullptr ? late : early_[hash >> kEarlyShift].load(std::memory_order_acquire);
  }

  std::atomic<std::size_t> early_nodes_{0};
  std::array<std::atomic<Node*>, std::size_t{1} << (64 - kEarlyShift)> early_{};
  std::array<std::atomic<Node*>, std::size_t{1} << kBucketBits> buckets_{};
};

}  // namespace pagefam
