#include "leaks/graph.hpp"

namespace pagefam::leaks {

Graph::Graph(std::uint64_t since, Reach reach, os::MemoryReader& reader)
    : reader_(reader), groups_(reader) {
  walk_live(
      reach == Reach::kWholeHeap ? 0 : since,
      [&](auto& owner, auto& found, Home home) {
        blocks_.push_back({found.address, found.bytes,
                           groups_.find(owner, found.origin, found.address, found.bytes), home,
                           found.epoch >= since});
      },
      [&](auto& owner, auto& cells) {
        runs_.push_back({cells.range(), cells.layout.reciprocal, &cells, owner});
      });
  // Nodes are searched in this order, so what two leaks hold goes to the one whose family has
  // fewer.
  std::ranges::sort(blocks_, {}, [&](auto& b) { return std::pair(rank_of(b), b.address); });
  std::ranges::sort(runs_, {}, [](auto& r) { return std::pair(r.owner.rank(), r.cells->start); });

  std::size_t nodes = blocks_.size();
  std::size_t units = 0;
  for (Run& run : runs_) {
    run.first_id = std::exchange(nodes, nodes + run.cells->layout.cells);
    units += run.cells->layout.run_bytes / heap::kUnit;
  }
  states_.resize(nodes);
  group_ids_.resize(nodes);

  family_blocks_.reserve(blocks_.size());
  for (std::size_t id = 0; id < blocks_.size(); ++id) {
    const Block& block = blocks_[id];
    add_node(id, block.group, block.bytes, block.is_recent);
    if (block.home == Home::kDestroyedHeap) continue;
    (block.home == Home::kFamily ? family_blocks_ : fixed_blocks_)
        .emplace_back(address_of(block.address), id);
    cover(block.address, block.bytes);
  }
  std::ranges::sort(family_blocks_);
  std::ranges::sort(fixed_blocks_);

  runs_by_address_.resize(std::bit_ceil(4 * units + 1));
  for (const Run& run : runs_) {
    const Range range = run.range;
    for (std::size_t offset = 0; offset < range.size(); offset += heap::kUnit)
      place_of_run(address_of(&range[offset])) = &run;
    cover(range.data(), range.size());
    run.cells->for_each_live([&](std::size_t index, heap::OriginId origin, std::size_t bytes) {
      add_node(run.first_id + index, groups_.find(run.owner, origin, run.cells->cell(index), bytes),
               bytes, since == 0 || heap::epoch_of(*run.cells, index) >= since);
    });
  }
  groups_.drop_doubtful_types();
}

void Graph::add_node(std::size_t id, std::uint32_t group, std::size_t bytes, bool recent) {
  PF_ASSERT(id < states_.size() && states_[id] == State::kAbsent);
  Group& members = groups_.all[group];
  members.amount += {1, bytes};
  group_ids_[id] = group;
  states_[id] = recent && !members.exempt ? State::kSuspect : State::kExempt;
}

[[gnu::noinline]] void Graph::push(const std::byte* address, std::size_t bytes, std::size_t id) {
  stack_.push_back({address, bytes, id});
}

[[gnu::noinline]] os::Reading Graph::read_with_care(Range range, const Node& node) {
  const auto start = address_of(range.data());
  // Skip to the next aligned word, because a copy in the buffer would lose the misalignment.
  if (start % kWord != 0) return {{}, -start % kWord};
  // A huge block is often mostly untouched. A fixed heap's may lie in shared memory.
  const bool is_huge = node.bytes > heap::kMaxStride && blocks_[node.id].home == Home::kFamily;
  return is_huge ? reader_.read_some_written(range) : reader_.read_some(range);
}

void Graph::cover(const std::byte* address, std::size_t bytes) noexcept {
  lowest_ = std::min(lowest_, address_of(address));
  highest_ = std::max(highest_, address_of(address) + bytes);
  extent_ = highest_ - lowest_ + 1;
}

[[gnu::noinline]] std::optional<std::size_t> Graph::block_at(
    const Index& index, std::uintptr_t address) const noexcept {
  const auto after = std::ranges::upper_bound(index, std::pair(address, SIZE_MAX));
  if (after == index.begin()) return std::nullopt;
  const std::size_t id = std::prev(after)->second;
  const Block& block = blocks_[id];
  return heap::points_into(block.address, block.bytes, address) ? std::optional(id) : std::nullopt;
}

}  // namespace pagefam::leaks
