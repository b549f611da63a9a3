#include "leaks/graph.hpp"

#include "os/mappings.hpp"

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

// All states are fetched before the first is tested, and no branch depends on one.
std::span<std::uintptr_t> Graph::sift(std::span<std::uintptr_t> words, States wanted) noexcept {
  PF_ASSERT(words.size() <= kMostSifted);
  if (!fixed_blocks_.empty()) return words;  // Such a block may lie inside any other node.

  static constexpr State kNoNode = State::kAbsent;
  std::array<const State*, kMostSifted> found;
  for (std::size_t i = 0; i < words.size(); ++i) {
    const Run* run = place_of_run(words[i]);
    found[i] = run != nullptr           ? &states_[run->first_id + run->index_of(words[i])]
               : family_blocks_.empty() ? &kNoNode
                                        : &states_[block_near(family_blocks_, words[i])];
    __builtin_prefetch(found[i]);
  }
  std::size_t kept = 0;
  for (std::size_t i = 0; i < words.size(); ++i) {
    words[kept] = words[i];
    kept += wanted.has(*found[i]) ? 1 : 0;
  }
  return words.first(kept);
}

[[gnu::noinline]] os::Reading Graph::read_with_care(Range range, const Node& node) {
  const auto start = address_of(range.data());
  // Skip to the next aligned word, because a copy in the buffer would lose the misalignment.
  if (start % kWord != 0) return {{}, -start % kWord};
  // A fiber's stack or a large buffer is often mostly untouched, and reading it all would fault it
  // in. A fixed heap's block may lie in shared memory.
  constexpr std::size_t kLeastSparse = 32 * kKiB;
  const bool is_private = node.id >= blocks_.size() || blocks_[node.id].home == Home::kFamily;
  if (!is_private || node.bytes < kLeastSparse) return reader_.read_some(range);
  const os::Reading reading = reader_.read_some_written(range);
  if (!reading.bytes.empty()) return reading;
  const std::size_t unwritten = std::min(reading.advance, bytes_before_shared(range.data()));
  return unwritten != 0 ? os::Reading{{}, unwritten} : reader_.read_some(range);
}

// A program may map shared memory over a block, as for a ring buffer that wraps around. Such pages
// hold pointers though they count as unwritten.
std::size_t Graph::bytes_before_shared(const std::byte* address) {
  if (!shared_) {
    shared_.emplace();
    os::MappingsBuffer lines;
    os::for_each_mapping(lines, [&](const os::Mapping& mapping) {
      if (mapping.shared && mapping.may_hold_pointers) shared_->push_back(mapping.memory);
    });
  }
  const auto next = std::ranges::upper_bound(*shared_, address, {}, end_of);
  if (next == shared_->end()) return SIZE_MAX;
  return static_cast<std::size_t>(std::max(next->data(), address) - address);
}

void Graph::cover(const std::byte* address, std::size_t bytes) noexcept {
  lowest_ = std::min(lowest_, address_of(address));
  highest_ = std::max(highest_, address_of(address) + bytes);
  extent_ = highest_ - lowest_ + 1;
  const std::size_t first = address_of(address) / heap::kUnit;
  const std::size_t last = std::min((address_of(address) + bytes) / heap::kUnit, first + kUnitBits);
  for (std::size_t unit = first; unit <= last; ++unit) used_units_[unit % kUnitBits] = true;
}

// Unlike std::upper_bound, this has no branch that depends on the address, so searches overlap.
std::size_t Graph::block_near(const Index& index, std::uintptr_t address) noexcept {
  PF_ASSERT(!index.empty());
  const auto* nearest = index.data();
  for (std::size_t left = index.size(); left > 1; left -= left / 2)
    nearest = in_register(nearest[left / 2].first <= address ? nearest + left / 2 : nearest);
  return nearest->second;
}

[[gnu::noinline]] std::optional<std::size_t> Graph::block_at(
    const Index& index, std::uintptr_t address) const noexcept {
  if (index.empty()) return std::nullopt;
  const std::size_t id = block_near(index, address);
  const Block& block = blocks_[id];
  return heap::points_into(block.address, block.bytes, address) ? std::optional(id) : std::nullopt;
}

}  // namespace pagefam::leaks
