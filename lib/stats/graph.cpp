#include "stats/graph.hpp"

#include <algorithm>

#include "heap/page_map.hpp"

namespace pagefam::stats {

Graph::Graph(std::uint64_t since, Reach reach) {
  walk_live(
      groups_, since, reach, [&](const LiveBlock& block) { blocks_.push_back(block); },
      [&](const heap::Run& run) { runs_.push_back(&run); });

  std::size_t nodes = blocks_.size();
  for (const heap::Run* run : runs_)
    run->scan_index = std::exchange(nodes, nodes + run->layout.places);
  states_.resize(nodes);
  group_ids_.resize(nodes);

  family_blocks_.reserve(blocks_.size());
  for (std::size_t id = 0; id < blocks_.size(); ++id) {
    const LiveBlock& block = blocks_[id];
    add_node(id, block.group, block.bytes, block.recent);
    if (block.home == Home::kDestroyedHeap) continue;
    (block.home == Home::kFamily ? family_blocks_ : fixed_blocks_)
        .emplace_back(os::address_of(block.address), id);
    cover(block.address, block.bytes);
  }
  std::ranges::sort(family_blocks_);
  std::ranges::sort(fixed_blocks_);

  for (const heap::Run* run : runs_) {
    cover(run->base, run->bytes);
    run->for_each_live([&](std::size_t index, heap::OriginId origin) {
      add_node(run->scan_index + index, groups_.find(*run->family, origin), run->bytes_of(index),
               since == 0);
    });
  }
}

void Graph::add_node(std::size_t id, std::uint32_t group, std::size_t bytes, bool recent) {
  Group& members = groups_.all[group];
  members.amount += {1, bytes};
  group_ids_[id] = group;
  states_[id] = recent && !members.exempt ? State::kSuspect : State::kExempt;
}

[[gnu::noinline]] void Graph::push(const std::byte* address, std::size_t bytes, std::size_t id) {
  stack_.push_back({address, bytes, id});
}

[[gnu::noinline]] os::Reading Graph::read_with_care(Range range) {
  const auto start = os::address_of(range.data());
  if (start % kWord != 0) return {{}, -start % kWord};  // A copy would hide that it is no word.
  buffer_.resize(os::MemoryReader::kBufferBytes);
  return os::read_some(range, buffer_);
}

void Graph::cover(const std::byte* address, std::size_t bytes) noexcept {
  lowest_ = std::min(lowest_, os::address_of(address));
  highest_ = std::max(highest_, os::address_of(address) + bytes);
  extent_ = highest_ - lowest_ + 1;
}

[[gnu::noinline]] const heap::Run* Graph::look_up_run(std::uintptr_t address) const noexcept {
  const heap::Page* page =
      runs_.empty() ? nullptr : heap::page_map::find(reinterpret_cast<const void*>(address));
  const bool is_run = page != nullptr && page->kind == heap::Page::Kind::kRun && page->in_use;
  return is_run ? static_cast<const heap::Run*>(page) : nullptr;
}

[[gnu::noinline]] std::optional<std::size_t> Graph::block_at(
    const Index& index, std::uintptr_t address) const noexcept {
  const auto after = std::ranges::upper_bound(index, std::pair(address, SIZE_MAX));
  if (after == index.begin()) return std::nullopt;
  const std::size_t id = std::prev(after)->second;
  return holds(block(id), address) ? std::optional(id) : std::nullopt;
}

}  // namespace pagefam::stats
