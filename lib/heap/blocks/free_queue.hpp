// The free queue: a red-black tree, and lists of small blocks. The links live in the meta blocks of
// the free blocks.
#pragma once

#include <boost/intrusive/set.hpp>
#include <boost/intrusive/trivial_value_traits.hpp>

#include <pagefam/pagefam.h>

#include "heap/blocks/block.hpp"

namespace pagefam::heap {

// Boost.Intrusive's view of a free block. Each link can be checked, so an overwritten one is
// never followed.
struct QueueLinks {
  using node = Block;
  using node_ptr = Block*;
  using const_node_ptr = const Block*;
  using color = bool;

  static Block* get_parent(const Block* block) noexcept;
  static Block* get_left(const Block* block) noexcept;
  static Block* get_right(const Block* block) noexcept;
  static color get_color(const Block* block) noexcept;
  static void set_parent(Block* block, Block* parent) noexcept;
  static void set_left(Block* block, Block* left) noexcept;
  static void set_right(Block* block, Block* right) noexcept;
  static void set_color(Block* block, color value) noexcept;
  static color black() noexcept { return true; }
  static color red() noexcept { return false; }

  // Gives false if the link has been overwritten.
  static bool try_load(const Block* block, int link, Block*& target) noexcept;
  static Block* load(const Block* block, int link) noexcept;
  static void store(Block* block, int link, Block* target) noexcept;
};

// Free blocks, ordered by size or by address as the placement policy needs. In the order by size,
// each small span has a list in place of the tree, since most blocks have one of a few spans.
// Once damaged it finds nothing and ignores changes, until reset() empties it.
class FreeQueue {
 public:
  FreeQueue() noexcept;

  void reset(pf_placement placement) noexcept;
  void insert(Block& block) noexcept;
  void erase(Block& block) noexcept;

  // Gives the policy's choice among the blocks with at least this span, or null.
  Block* find(std::size_t span) noexcept;

  std::size_t size() const noexcept { return size_; }
  pf_placement placement() const noexcept { return placement_; }
  bool is_ordered_and_free() noexcept;

  const Block* damage() const noexcept { return damage_; }
  void report_damage(const Block& block) noexcept {
    damage_ = &block;
    least_in_tree_ = 0;
  }

 private:
  struct Order {
    bool by_size;
    bool operator()(const Block& a, const Block& b) const noexcept {
      return by_size && a.span() != b.span() ? a.span() < b.span() : &a < &b;
    }
  };
  using Traits = boost::intrusive::trivial_value_traits<QueueLinks, boost::intrusive::normal_link>;
  using Tree = boost::intrusive::multiset<Block, boost::intrusive::value_traits<Traits>,
                                          boost::intrusive::compare<Order>,
                                          boost::intrusive::constant_time_size<false>>;

  static constexpr std::size_t kLists = 32;
  static std::size_t list_of(std::size_t span) noexcept {
    return (span - Block::kMinSpan) / Block::kAlign;
  }
  bool is_listed(std::size_t span) const noexcept { return span < least_in_tree_; }

  template <class Operation>
  void catching_damage(Operation operation) noexcept;
  Block* choose(std::size_t span) noexcept;

  Block* header() noexcept { return tree_.end().pointed_node(); }
  // Gives the last block in constant time, which the tree's own rbegin() does not.
  Block* last() noexcept { return in_tree_ != 0 ? QueueLinks::get_right(header()) : nullptr; }

  Tree tree_;
  std::array<Block*, kLists> lists_{};
  std::uint32_t filled_ = 0;  // It has a bit for each list that is not empty.
  // A block with a smaller span is in a list. This is 0 in the order by address, and after damage.
  std::size_t least_in_tree_ = 0;
  std::size_t in_tree_ = 0;
  std::size_t size_ = 0;
  pf_placement placement_ = PF_LARGEST_FIRST;
  std::uintptr_t rover_ = 0;  // Where next fit resumes.
  const Block* damage_ = nullptr;
};

}  // namespace pagefam::heap
