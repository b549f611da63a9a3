#include "heap/origins/stack.hpp"

#include <pagefam/detail/config.h>

#include "heap/origins/intern_table.hpp"
#include "heap/pages/locks.hpp"
#include "heap/pages/side.hpp"

namespace pagefam::heap::stacks {
namespace {

// These are written under locks::origins. The frames of a new stack get nodes in a row, and nodes
// with no parent come from a batch of their own.
constexpr std::size_t kNodesInABatch = 64;
constinit InternTable<const Stack> nodes;
constinit std::array<std::span<Stack>, 2> spare_nodes{};
constinit std::atomic<std::size_t> node_count{0};

// The nodes of call sites have this for a parent. They need no rule, which spares a program that
// records no stacks from reading its unwind tables.
constexpr char kSites = 0;

template <class Matches>
const Stack* find(const void* parent, std::uintptr_t address, Matches matches) noexcept {
  return nodes.find(mix(address_of(parent), address), [&](const Stack& node) {
    return node.address == address && node.parent == parent && matches(node);
  });
}

// A plugin's frame counts only while that plugin is loaded. `checked` is the last one that was.
[[gnu::always_inline]] inline bool is_current(const Stack& node, const Module*& checked) noexcept {
  if (PF_LIKELY(node.is_permanent) || node.module == checked) return true;
  if (!node.module->is_permanent.load(std::memory_order_relaxed) &&
      !node.module->is_at(node.address))
    return false;
  checked = node.module;
  return true;
}

const Stack* single(std::uintptr_t address) noexcept;

// The rule is read once for each address, in the node that has no parent, and copied from there.
[[gnu::noinline]] const Stack* add(const void* parent, std::uintptr_t address,
                                   std::size_t depth) noexcept {
  // Deep recursion can make new stacks without end. Past this, captures stop at a known frame.
  constexpr std::size_t kMostNodes = 1 << 20;
  if (depth > 1 && node_count.load(std::memory_order_relaxed) >= kMostNodes) return nullptr;
  const Stack* model = parent != nullptr && parent != &kSites ? single(address) : nullptr;
  const Module* module = model != nullptr ? model->module : module_at(address);
  if (module == nullptr) return nullptr;
  const os::FrameRule rule = model != nullptr ? model->rule
                             : parent == &kSites
                                 ? os::FrameRule()
                                 : os::rule_at(module->loaded.unwind_index, address);
  const os::Lock lock(locks::origins);
  const auto is_same = [&](const Stack& node) { return node.module == module; };
  if (const Stack* raced = find(parent, address, is_same)) return raced;
  std::span<Stack>& spare = spare_nodes[model != nullptr ? 1 : 0];
  if (spare.empty()) {
    auto* batch = static_cast<Stack*>(side::allocate(kNodesInABatch * sizeof(Stack)));
    if (batch == nullptr) return nullptr;
    spare = {batch, kNodesInABatch};
  }
  const auto* node = new (spare.data()) Stack{address,
                                              {},
                                              rule,
                                              static_cast<std::uint8_t>(depth),
                                              os::StackReader::is_plain(rule),
                                              module->is_permanent,
                                              {},
                                              parent,
                                              module,
                                              {}};
  if (nodes.insert(node) == nullptr) return nullptr;
  spare = spare.subspan(1);
  ++node_count;
  if (depth > 1 && node->inner() + 1 == node && node->is_permanent && node->inner()->is_plain &&
      node->inner()->rule.cfa.base == os::FrameRule::Base::kStackPointer &&
      node->inner()->rule.cfa.offset > 0)
    node->inner()->is_followed_by_child.store(true, std::memory_order_release);
  return node;
}

const Stack* find_or_add(const void* parent, std::uintptr_t address, std::size_t depth) noexcept {
  const Module* checked = nullptr;
  const Stack* found =
      find(parent, address, [&](const Stack& node) { return is_current(node, checked); });
  return found != nullptr ? found : add(parent, address, depth);
}

const Stack* single(std::uintptr_t address) noexcept { return find_or_add(nullptr, address, 1); }

// A guess changes at only one miss in 16. So it settles on a frequent child, and threads that take
// different ones seldom write to the node.
[[gnu::noinline]] const Stack* after_wrong_guesses(Guesses& guesses, const void* parent,
                                                   std::uintptr_t address,
                                                   std::size_t depth) noexcept {
  const Stack* child = find_or_add(parent, address, depth);
  if (child == nullptr) return nullptr;
  locals().dice = locals().dice * 1664525 + 1013904223;
  const auto unused =
      std::ranges::find_if(guesses, [](auto& guess) { return guess.load() == nullptr; });
  if (unused != guesses.end()) {
    unused->store(child, std::memory_order_release);
  } else if (locals().dice >> 28 == 0) {
    guesses[locals().dice >> 27].store(child, std::memory_order_release);
  }
  return child;
}

[[gnu::always_inline]] inline const Stack* child_of(Guesses& guesses, const void* parent,
                                                    std::uintptr_t address, std::size_t depth,
                                                    const Module*& checked) noexcept {
  const auto is_right = [&](const Stack* child) {
    return child != nullptr && child->address == address;
  };
  const Stack* child = guesses[0].load(std::memory_order_acquire);
  if (PF_UNLIKELY(!is_right(child))) child = guesses[1].load(std::memory_order_acquire);
  if (PF_LIKELY(is_right(child) && is_current(*child, checked))) return child;
  return after_wrong_guesses(guesses, parent, address, depth);
}

}  // namespace

const Stack* site(std::uintptr_t address) noexcept { return find_or_add(&kSites, address, 1); }

const Stack* capture(const StackStart& start, std::size_t depth) noexcept {
  const auto& [root_key, first_guesses, from, caller] = start;
  const std::uintptr_t first = address_of(caller);
  const Module* checked = nullptr;
  if (depth == 1) return child_of(first_guesses, root_key, first, 1, checked);

  constexpr int kMostOwnFrames = 24;  // An unoptimised build has about half as many.
  os::StackReader reader(from);
  for (int skipped = 0; PF_UNLIKELY(reader.pc() != first); ++skipped) {
    const Stack* own = skipped < kMostOwnFrames ? single(reader.pc()) : nullptr;
    if (own == nullptr || !reader.step(own->rule, own->is_plain))
      return find_or_add(root_key, first, 1);
  }

  const Stack* node = child_of(first_guesses, root_key, first, 1, checked);
  if (node == nullptr) return nullptr;
  for (std::size_t count = 2; count <= depth; ++count) {
    // Most frames take this loop, which follows no pointer and so need not wait for one.
    for (; node->is_followed_by_child.load(std::memory_order_acquire) &&
           reader.step_to(node[1].address, node->rule);
         ++node) {
      if (count++ == depth) return node + 1;
    }
    if (!reader.step(node->rule, node->is_plain) || reader.pc() == 0) break;
    const Stack* child = child_of(node->guesses, node, reader.pc(), count, checked);
    if (child == nullptr) break;
    node = child;
  }
  return node;
}

}  // namespace pagefam::heap::stacks
