#include "stats/graph.hpp"

#include <algorithm>

#include "heap/page_map.hpp"
#include "os/mappings.hpp"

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

  blocks_by_address_.reserve(blocks_.size());
  for (std::size_t id = 0; id < blocks_.size(); ++id) {
    const LiveBlock& block = blocks_[id];
    add_node(id, block.group, block.bytes, block.recent);
    if (!block.readable) continue;
    blocks_by_address_.emplace_back(os::address_of(block.address), id);
    cover(block.address, block.bytes);
  }
  std::ranges::sort(blocks_by_address_);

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

Graph::Ranges Graph::unreadable_from(const std::byte* address) {
  if (!unreadable_) {
    unreadable_.emplace();
    os::for_each_mapping([&](const os::Mapping& mapping) {
      if (!mapping.readable) unreadable_->push_back(mapping.memory);
    });
  }
  const auto ends_before = [address](std::span<const std::byte> range) {
    return range.data() + range.size() <= address;
  };
  return {std::ranges::partition_point(*unreadable_, ends_before), unreadable_->end()};
}

void Graph::cover(const std::byte* address, std::size_t bytes) noexcept {
  lowest_ = std::min(lowest_, os::address_of(address));
  highest_ = std::max(highest_, os::address_of(address) + bytes);
  extent_ = highest_ - lowest_ + 1;
}

std::optional<Graph::Node> Graph::find(std::uintptr_t address) const noexcept {
  const auto holds = [address](const Node& node) {
    return address - os::address_of(node.address) < std::max<std::size_t>(node.bytes, 1);
  };
  const auto* pointer = reinterpret_cast<const void*>(address);
  const heap::Page* page = runs_.empty() ? nullptr : heap::page_map::find(pointer);
  if (page != nullptr && page->kind == heap::Page::Kind::kRun) {
    if (!page->in_use) return std::nullopt;
    const auto& run = static_cast<const heap::Run&>(*page);
    const Node node = cell(run, run.layout.index_of(pointer));
    return states_[node.id] != State::kAbsent && holds(node) ? std::optional(node) : std::nullopt;
  }

  const auto after = std::ranges::upper_bound(blocks_by_address_, std::pair(address, SIZE_MAX));
  if (after == blocks_by_address_.begin()) return std::nullopt;
  const std::size_t id = std::prev(after)->second;
  const Node node{blocks_[id].address, blocks_[id].bytes, id};
  return holds(node) ? std::optional(node) : std::nullopt;
}

}  // namespace pagefam::stats
