#include "leaks/paths.hpp"

#include <map>
#include "heap/origins/sampler.hpp"

namespace pagefam::leaks {
namespace {

// Blocks that lie deeper count under the last step but one.
constexpr std::uint32_t kLongestPath = 20;
// Past this, blocks count as held by their root itself. An interpreter's heap can have any number
// of paths.
constexpr std::size_t kMostSteps = 60'000;
// Past this, further pointers to known blocks are left out.
constexpr std::size_t kMostLinks = 200'000;
// So many fields of one struct are told apart though they lead to the same kind. Below a second
// such field the number is smaller, or nested arrays would multiply it.
constexpr std::uint32_t kMostSlots = 32;
constexpr std::uint32_t kMostRepeatedSlots = 6;
// Where the kind does not tell the type, a path may pass through it so many times.
constexpr int kMostRecurrences = 3;

}  // namespace

std::uint32_t Paths::add_root(const Area& area) {
  if (fans_.empty()) fans_.resize(1024);
  steps_.push_back({static_cast<std::uint32_t>(areas_.size())});
  areas_.push_back(area);
  return static_cast<std::uint32_t>(steps_.size() - 1);
}

Paths::Fan& Paths::place_of_fan(std::uint32_t from, Kind to) noexcept {
  for (std::size_t hash = mix(mix(from, to.number), to.size) >> 32;; ++hash) {
    Fan& fan = fans_[hash & (fans_.size() - 1)];
    if (fan.from == kUnknown || (fan.from == from && fan.to == to)) return fan;
  }
}

bool Paths::has_room_for_slot(const Fan& fan) const noexcept {
  return fan.from == kUnknown ||
         fan.count < (steps_[fan.from].is_repeat ? kMostRepeatedSlots : kMostSlots);
}

// Gives kUnknown if the link has yet to be made.
std::uint32_t Paths::find_link(const Fan& fan, std::uint32_t slot) const noexcept {
  for (std::uint32_t at = slot <= fan.highest_slot ? fan.first : kUnknown; at != kUnknown;
       at = links_[at].next) {
    if (links_[at].slot == slot) return at;
  }
  return slot != kUnknown ? fan.rest : kUnknown;
}

[[gnu::noinline]] std::uint32_t Paths::add_link(Pointer pointer, Kind to, std::uint32_t step,
                                                bool is_first) {
  if (2 * links_.size() >= fans_.size()) {
    for (const Fan& fan : std::exchange(fans_, ScratchVector<Fan>(2 * fans_.size()))) {
      if (fan.from != kUnknown) place_of_fan(fan.from, fan.to) = fan;
    }
  }
  Fan& fan = place_of_fan(pointer.from, to);
  const auto index = static_cast<std::uint32_t>(links_.size());
  links_.push_back({{pointer.from, step, {}, 0, is_first}, pointer.slot, fan.first});
  if (!has_room_for_slot(fan) && pointer.slot != kUnknown) return fan.rest = index;
  fan = {
      pointer.from, to, index, fan.rest, fan.count + 1, std::max(fan.highest_slot, pointer.slot)};
  return index;
}

// A list or a tree is one step, and so is a longer cycle of kinds. Blocks that agree only in call
// site and size may be a node and its payload, so those are joined only if one field links them.
std::optional<std::uint32_t> Paths::recurring_step(Pointer pointer, Kind kind) const noexcept {
  std::optional<std::uint32_t> nearest;
  int count = 0;
  for (std::uint32_t at = pointer.from; !is_root(at); at = steps_[at].parent) {
    const Step& step = steps_[at];
    if (step.kind != kind) continue;
    const bool is_same_field =
        step.slot == pointer.slot && steps_[step.parent].kind == steps_[pointer.from].kind;
    if (kind.is_exact() || (is_same_field && at == pointer.from)) return at;
    if (!nearest || is_same_field) nearest = at;
    ++count;
  }
  return count >= kMostRecurrences ? nearest : std::nullopt;
}

// If the path cannot be recorded, the pointer is changed to come from a step further up.
[[gnu::noinline]] std::uint32_t Paths::link_to_new(Pointer& pointer, Kind kind) {
  for (;; pointer = {pointer.word, steps_[pointer.from].parent, kUnknown}) {
    const Fan fan = place_of_fan(pointer.from, kind);
    if (const std::uint32_t known = find_link(fan, pointer.slot); known != kUnknown) return known;
    if (links_.size() < 2 * kMostLinks) {
      if (const std::optional<std::uint32_t> step = recurring_step(pointer, kind))
        return add_link(pointer, kind, *step, true);
    }
    const Step& holder = steps_[pointer.from];
    if (holder.depth != 0 &&
        (holder.depth == kLongestPath || steps_.size() >= kMostSteps + areas_.size()))
      continue;
    steps_.push_back(
        {pointer.from, holder.depth + 1, pointer.slot, kind, holder.is_repeat || fan.count != 0});
    return add_link(pointer, kind, static_cast<std::uint32_t>(steps_.size() - 1), true);
  }
}

void Paths::count(Link& link, Pointer pointer, const Graph::Node& node) noexcept {
  if (pointer.slot != kUnknown) link.edge.pointers.offsets.add(pointer.slot * sizeof(void*));
  link.edge.pointers.inner.add(pointer.word - address_of(node.address));
}

std::uint32_t Paths::add_block(Pointer pointer, const Graph::Node& node, Kind kind,
                               std::uint32_t group, std::uint32_t sample) {
  std::uint32_t index = find_link(place_of_fan(pointer.from, kind), pointer.slot);
  if (index == kUnknown) index = link_to_new(pointer, kind);
  Link& link = links_[index];
  count(link, pointer, node);
  ++link.edge.blocks;

  Step& step = steps_[link.edge.to];
  step.amount += {1, node.bytes};
  step.sizes.add(node.bytes);
  if (sample != kUnknown && step.sample_count < step.samples.size() &&
      std::none_of(step.samples.begin(), step.samples.begin() + step.sample_count,
                   [&](const auto& known) { return known.first == sample; }))
    step.samples[step.sample_count++] = {sample, group};
  // A sample tells who allocated its like, so it outvotes the blocks that it stands for.
  const std::size_t votes = node.bytes + (sample != kUnknown ? 16 * heap::sampler::kInterval : 0);
  if (step.group == group || step.lead <= votes) {
    step.lead = step.group == group ? step.lead + votes : votes - step.lead;
    step.group = group;
  } else {
    step.lead -= votes;
  }
  return static_cast<std::uint32_t>(link.edge.to);
}

void Paths::add_pointer(Pointer pointer, const Graph::Node& node, std::uint32_t to,
                        std::uint8_t& seen) {
  const Kind step{to, kUnknown};  // No kind of block has this size.
  std::uint32_t index = find_link(place_of_fan(pointer.from, step), pointer.slot);
  if (index == kUnknown && links_.size() >= kMostLinks) return;
  if (index == kUnknown) index = add_link(pointer, step, to, false);
  count(links_[index], pointer, node);
  // Two links that reach one block may share a bit, and the second then counts too little.
  const auto bit = static_cast<std::uint8_t>(1U << index % 8);
  if ((seen & bit) == 0) ++links_[index].edge.blocks;
  seen |= bit;
}

// The first elements of an array have steps of their own, which are too small to have samples. For
// each step, this gives the one with the most samples among those that differ only in such indices.
std::vector<std::uint32_t> Paths::best_sampled_twins() const {
  std::vector<bool> is_element(steps_.size());
  for (const Fan& fan : fans_) {
    if (fan.rest == kUnknown || !links_[fan.rest].edge.is_first) continue;
    is_element[links_[fan.rest].edge.to] = true;
    for (std::uint32_t at = fan.first; at != kUnknown; at = links_[at].next)
      is_element[links_[at].edge.to] = true;
  }
  std::map<std::array<std::uint32_t, 4>, std::uint32_t> first_by_path;
  std::vector<std::uint32_t> first(steps_.size());
  std::vector<std::uint32_t> best(steps_.size());
  for (std::uint32_t at = 0; at < steps_.size(); ++at) {
    const Step& step = steps_[at];
    best[at] = first[at] = at;
    if (is_root(at)) continue;
    first[at] = first_by_path
                    .try_emplace({first[step.parent], step.kind.number, step.kind.size,
                                  is_element[at] ? kUnknown : step.slot},
                                 at)
                    .first->second;
    if (step.sample_count > steps_[best[first[at]]].sample_count) best[first[at]] = at;
  }
  for (std::uint32_t at = 0; at < steps_.size(); ++at)
    first[at] = steps_[at].sample_count != 0 ? at : best[first[at]];
  return first;
}

std::vector<Area> Paths::write_to(stats::PointerGraph& graph,
                                  const std::function<std::size_t(std::uint32_t)>& place_of) const {
  std::vector<Area> areas;
  const std::vector<std::uint32_t> twins = best_sampled_twins();
  std::vector<std::size_t> number(steps_.size(), SIZE_MAX);
  for (const Link& link : links_) {
    const auto from = static_cast<std::uint32_t>(link.edge.from);
    if (!is_root(from) || number[from] != SIZE_MAX) continue;
    number[from] = areas.size();
    areas.push_back(areas_[steps_[from].parent]);
  }
  for (std::uint32_t at = 0; at < steps_.size(); ++at) {
    if (is_root(at)) continue;
    const Step& step = steps_[at];
    const Step& sampled = steps_[twins[at]].sample_count != 0 ? steps_[twins[at]] : step;
    number[at] = areas.size() + graph.steps.size();
    stats::Step& written = graph.steps.emplace_back(stats::Step{number[step.parent],
                                                                step.amount,
                                                                step.sizes,
                                                                {place_of(sampled.group)},
                                                                step.kind.is_exact()});
    for (const auto& [kind, group] : std::span(sampled.samples).first(sampled.sample_count)) {
      if (group != sampled.group) written.places.push_back(place_of(group));
    }
  }
  for (const Link& link : links_) {
    stats::Edge& edge = graph.edges.emplace_back(link.edge);
    edge.from = number[edge.from];
    edge.to = number[edge.to];
  }
  return areas;
}

}  // namespace pagefam::leaks
