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

[[gnu::noinline]] void Graph::push(const std::byte* address, std::size_t bytes, std::size_t id) {
  stack_.push_back({address, bytes, id});
}

[[gnu::noinline]] Graph::Range Graph::readable_part(Range range) {
  if (!unreadable_) {
    unreadable_.emplace();
    has_mappings_ = os::for_each_mapping([&](const os::Mapping& mapping) {
      if (!mapping.readable) unreadable_->push_back(mapping.memory);
    });
  }
  const std::byte* start = range.data();
  const std::byte* const end = start + range.size();
  if (!has_mappings_) {  // As in a chroot. That leaves asking about each page.
    const std::byte* stop =
        std::min(end, start + (kSmallestPage - os::address_of(start) % kSmallestPage));
    return {os::is_readable(start) ? start : stop, stop};
  }
  auto guard = std::ranges::partition_point(
      *unreadable_, [start](Range other) { return other.data() + other.size() <= start; });
  for (; guard != unreadable_->end() && guard->data() <= start; ++guard)
    start = std::min(end, guard->data() + guard->size());
  return {start, guard != unreadable_->end() ? std::clamp(guard->data(), start, end) : end};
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
    std::uintptr_t address) const noexcept {
  const auto after = std::ranges::upper_bound(blocks_by_address_, std::pair(address, SIZE_MAX));
  if (after == blocks_by_address_.begin()) return std::nullopt;
  const std::size_t id = std::prev(after)->second;
  return holds(block(id), address) ? std::optional(id) : std::nullopt;
}

}  // namespace pagefam::stats
