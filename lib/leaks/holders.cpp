#include "leaks/holders.hpp"

#include <algorithm>
#include <numeric>

namespace pagefam::leaks {
namespace {

using Pointer = Paths::Pointer;
using RootKind = stats::Root::Kind;
constexpr std::uint32_t kNone = Paths::kUnknown;

std::uint32_t slot_at(std::size_t offset) noexcept {
  return static_cast<std::uint32_t>(std::min<std::size_t>(offset / sizeof(void*), kNone));
}

// Tells which blocks are alike, without reading any symbols.
class Kinds {
 public:
  explicit Kinds(const Graph& graph) {
    for (const Group& group : graph.groups()) {
      const heap::Origin& own = heap::origin_of(group.origin);
      const bool is_sample = own.sample_of != heap::kNoOrigin;
      const heap::Origin& origin = is_sample ? heap::origin_of(own.sample_of) : own;
      const bool has_callers = origin.stack != nullptr && origin.stack->depth > 1;
      entries_.push_back({number_of(group, origin), is_sample ? number_of(group, own) : kNone,
                          has_callers || !group.untyped || group.type != 0});
    }
  }

  Paths::Kind of(std::uint32_t group, std::size_t bytes) const noexcept {
    constexpr std::size_t kLargestExact = 1024;  // Few structs are larger, and many buffers are.
    const std::size_t size = bytes <= kLargestExact
                                 ? bytes + 1
                                 : kLargestExact + static_cast<std::size_t>(std::bit_width(bytes));
    return {entries_[group].number,
            entries_[group].is_exact ? 0 : static_cast<std::uint32_t>(size)};
  }
  std::uint32_t sample_of(std::uint32_t group) const noexcept { return entries_[group].sample; }

 private:
  struct Entry {
    std::uint32_t number;
    std::uint32_t sample;
    bool is_exact;
  };

  std::uint32_t number_of(const Group& group, const heap::Origin& origin) {
    const heap::Stack* stack = origin.stack;
    while (stack != nullptr && stack->depth > stats::kFramesOfAKind) stack = stack->inner();
    std::uint64_t frames = 0;
    for (; stack != nullptr; stack = stack->inner()) frames = mix(frames, stack->address);
    std::uint32_t& number =
        numbers_[{frames, group.untyped ? group.type : address_of(group.family)}];
    return number != 0 ? number : number = ++count_;
  }

  ScratchVector<Entry> entries_;  // By group.
  ScratchMap<std::uint32_t> numbers_;
  std::uint32_t count_ = 0;
};

class Search {
 public:
  using Node = Graph::Node;

  explicit Search(Graph& graph)
      : graph_(graph), kinds_(graph), step_of_(graph.id_limit(), kNone), seen_(graph.id_limit()) {}

  void add(Pointer pointer) { pending_.push_back(pointer); }

  // Counts a block that has no step yet. The library's own blocks are passed through.
  void reach(const Node& node, Pointer pointer) {
    if (step_of_[node.id] != kNone) return;
    const std::uint32_t group = graph_.group_of(node);
    if (graph_.groups()[group].internal) return void(step_of_[node.id] = kPassed);
    step_of_[node.id] = paths.add_block(pointer, node, kinds_.of(group, node.bytes), group,
                                        kinds_.sample_of(group));
    if (!cleared.empty() && graph_.state(node) == Graph::State::kSuspect) {
      graph_.state(node) = Graph::State::kReachable;
      cleared[group] += {1, node.bytes};
    }
  }

  [[gnu::flatten]] void spread() {
    // Past this width the search goes deep first, which keeps its memory small.
    constexpr std::size_t kWidestLevel = 65536;
    constexpr std::size_t kAhead = 8;  // Blocks are fetched this many places before their turn.
    while (!pending_.empty() || !doubtful_.empty()) {
      const bool may_put_off = !pending_.empty();
      if (!may_put_off) {
        batch_.swap(doubtful_);
        doubtful_.clear();
      } else {
        const auto taken = static_cast<std::ptrdiff_t>(std::min(pending_.size(), kWidestLevel));
        batch_.assign(pending_.end() - taken, pending_.end());
        pending_.resize(pending_.size() - batch_.size());
      }
      const std::size_t left = pending_.size();
      for (std::size_t i = 0; i < batch_.size(); ++i) {
        graph_.prefetch(batch_[std::min(i + kAhead, batch_.size() - 1)].word);
        graph_.visit_node_at(batch_[i].word, Graph::States::live(), [&](const Node& node) {
          if (!may_put_off || !put_off(batch_[i], node)) follow(batch_[i], node);
        });
      }
      sort_from(left);
    }
  }

  Paths paths;
  std::span<Amount> cleared;
  // Stacks and the system's variables have passing copies of pointers, which share nothing.
  bool roots_share = true;

 private:
  static constexpr std::uint32_t kPassed = kNone - 1;

  // A pointer into the middle of a block may be a cursor. One to the end of an array, such as a
  // std::vector has, leads to the array's neighbour. Both wait until other holders have had a turn.
  bool put_off(Pointer pointer, const Node& node) {
    const bool may_be_an_end = pointer.word == last_end_.word && pointer.from == last_end_.from &&
                               pointer.slot - last_end_.slot - 1 < 2;
    if (!may_be_an_end)
      last_end_ = {address_of(node.address) + node.bytes, pointer.from, pointer.slot};
    if (step_of_[node.id] != kNone) return may_be_an_end;
    constexpr std::size_t kLongestHeader = 64;
    if (!may_be_an_end && pointer.word - address_of(node.address) <= kLongestHeader) return false;
    doubtful_.push_back(pointer);
    return true;
  }

  void follow(Pointer pointer, const Node& node) {
    if (const std::uint32_t known = step_of_[node.id]; known != kNone) {
      if (known != kPassed && (roots_share || !paths.is_root(pointer.from)))
        paths.add_pointer(pointer, node, known, seen_[node.id]);
      return;
    }
    reach(node, pointer);
    const std::uint32_t step = step_of_[node.id];
    graph_.for_each_word(node, [&](std::uintptr_t word, std::size_t offset) {
      add(step != kPassed ? Pointer{word, step, slot_at(offset)}
                          : Pointer{word, pointer.from, kNone});
    });
  }

  // A hash table's pointers lead all over the heap, and each would miss every cache. Its entries
  // were allocated in turn with what they point to, so in order of address the search stays in few
  // pages.
  void sort_from(std::size_t first) {
    constexpr std::size_t kBuckets = 8192;
    if (pending_.size() - first < kBuckets) return;
    const auto bucket_of = [](const Pointer& pointer) {
      return pointer.word / heap::kUnit % kBuckets;
    };
    batch_.assign(pending_.begin() + static_cast<std::ptrdiff_t>(first), pending_.end());
    starts_.assign(kBuckets, 0);
    for (const Pointer& pointer : batch_) ++starts_[bucket_of(pointer)];
    std::exclusive_scan(starts_.begin(), starts_.end(), starts_.begin(), first);
    for (const Pointer& pointer : batch_) pending_[starts_[bucket_of(pointer)]++] = pointer;
  }

  Graph& graph_;
  Kinds kinds_;
  ScratchVector<std::uint32_t> step_of_;  // By node.
  ScratchVector<std::uint8_t> seen_;      // By node.
  ScratchVector<Pointer> pending_;
  ScratchVector<Pointer> doubtful_;
  ScratchVector<Pointer> batch_;
  ScratchVector<std::size_t> starts_;
  Pointer last_end_{};
};

bool is_systems(const void* address, const HolderQuery& query) noexcept {
  return std::ranges::any_of(query.system_modules,
                             [&](Range module) { return contains(module, address); });
}

ScratchVector<Area> list_variables(const Roots& roots, const HolderQuery& query) {
  ScratchVector<Area> areas;
  for (std::size_t i = 0; i < query.globals.size(); ++i)
    areas.push_back({RootKind::kGlobal, query.globals[i], i});
  for (const os::ThreadRoots& thread : roots.threads()) {
    for (std::size_t i = 0; thread.note != nullptr && i < query.thread_locals.size(); ++i) {
      const Range own = query.thread_locals[i];
      const std::uintptr_t start =
          address_of(own.data()) - address_of(&os::own_note()) + address_of(thread.note);
      areas.push_back({RootKind::kThreadLocal,
                       {reinterpret_cast<const std::byte*>(start), own.size()},
                       i,
                       thread.id});
    }
  }
  return areas;
}

// Adds a thread's frames, outermost first, and gives the area that its registers count under. What
// the system's frames have is their callers' doing: arguments, and registers that they have saved.
Area list_frames(const os::ThreadRoots& thread, const HolderQuery& query,
                 ScratchVector<Area>& areas) {
  const auto first = static_cast<std::ptrdiff_t>(areas.size());
  os::for_each_frame(thread, [&](std::uintptr_t pc, Range memory) {
    areas.push_back({RootKind::kStack, memory, 0, thread.id, pc,
                     !is_systems(reinterpret_cast<const void*>(pc), query)});
  });
  std::reverse(areas.begin() + first, areas.end());
  std::uintptr_t caller = 0;
  for (auto frame = areas.begin() + first; frame != areas.end(); ++frame)
    caller = frame->pc = frame->is_own_frame ? frame->pc : caller;
  return {RootKind::kStack, {}, 0, thread.id, caller, false};
}

// Calls take(index of the area, word, offset in the area) for the words of the roots in each area.
// The areas must not overlap.
template <class Take>
void for_each_word_in(const ScratchVector<Area>& areas, Graph& graph, Roots& roots, Take take) {
  const auto area_end = [&](std::size_t i) { return end_of(areas[i].memory); };
  ScratchVector<std::size_t> in_order(areas.size());
  std::iota(in_order.begin(), in_order.end(), 0);
  std::ranges::sort(in_order, {}, area_end);
  roots.for_each([&](Range bytes, const std::byte* source) {
    for (auto next = std::ranges::upper_bound(in_order, source, {}, area_end);
         source != nullptr && next != in_order.end() &&
         areas[*next].memory.data() < source + bytes.size();
         ++next) {
      const std::byte* const start = std::max(areas[*next].memory.data(), source);
      const auto from = static_cast<std::size_t>(start - source);
      const auto to = std::min(bytes.size(), static_cast<std::size_t>(area_end(*next) - source));
      graph.for_each_word(bytes.subspan(from, to - from), [&](std::uintptr_t word, std::size_t at) {
        take(*next, word, static_cast<std::size_t>(start - areas[*next].memory.data()) + at);
      });
    }
  });
}

void search_variables(Search& search, Graph& graph, Roots& roots, const HolderQuery& query) {
  const ScratchVector<Area> areas = list_variables(roots, query);
  ScratchVector<std::uint32_t> root_of(areas.size(), kNone);
  // The system's variables come second, since its buffers are full of stale pointers.
  ScratchVector<Pointer> systems;
  for_each_word_in(areas, graph, roots,
                   [&](std::size_t i, std::uintptr_t word, std::size_t offset) {
                     if (root_of[i] == kNone) root_of[i] = search.paths.add_root(areas[i]);
                     const Pointer pointer{word, root_of[i],
                                           offset % sizeof word == 0 ? slot_at(offset) : kNone};
                     is_systems(areas[i].memory.data(), query) ? systems.push_back(pointer)
                                                               : search.add(pointer);
                   });
  search.spread();
  search.roots_share = false;
  for (const Pointer pointer : systems) search.add(pointer);
  search.spread();
}

void search_stacks(Search& search, Graph& graph, Roots& roots, const HolderQuery& query) {
  ScratchVector<Area> frames;
  ScratchVector<Area> registers;
  for (const os::ThreadRoots& thread : roots.threads())
    registers.push_back(list_frames(thread, query, frames));
  ScratchVector<Pointer> found;  // Here `from` is the index of a frame.
  for_each_word_in(frames, graph, roots, [&](std::size_t i, std::uintptr_t word, std::size_t at) {
    found.push_back(
        {word, static_cast<std::uint32_t>(i), frames[i].is_own_frame ? slot_at(at) : kNone});
  });
  std::ranges::sort(found, {},
                    [](Pointer pointer) { return std::pair(pointer.from, pointer.slot); });
  for (auto next = found.begin(); next != found.end(); search.spread()) {
    const std::uint32_t frame = next->from;
    const std::uint32_t root = search.paths.add_root(frames[frame]);
    for (; next != found.end() && next->from == frame; ++next)
      search.add({next->word, root, next->slot});
  }

  // What is left of a stack has frames that could not be followed.
  ScratchVector<Area> stacks;
  ScratchVector<std::uint32_t> root_of;
  for (std::size_t i = 0; i < registers.size(); ++i) {
    const os::ThreadRoots& thread = roots.threads()[i];
    const std::uint32_t root = search.paths.add_root(registers[i]);
    Roots::for_each_register(thread, [&](Range bytes, const std::byte* /*source*/) {
      graph.for_each_word(bytes, [&](std::uintptr_t word, std::size_t) {
        search.add({word, root, kNone});
      });
    });
    stacks.push_back({RootKind::kStack, roots.stack_of(thread), 0, thread.id, 0, false});
    root_of.push_back(search.paths.add_root(stacks.back()));
  }
  search.spread();
  for_each_word_in(stacks, graph, roots, [&](std::size_t i, std::uintptr_t word, std::size_t) {
    search.add({word, root_of[i], kNone});
  });
  search.spread();
}

}  // namespace

Paths find_holders(Graph& graph, Roots& roots, const HolderQuery& query,
                   std::span<Amount> cleared) {
  Search search(graph);
  search.cleared = cleared;
  search_variables(search, graph, roots, query);
  search_stacks(search, graph, roots, query);

  const std::uint32_t other = search.paths.add_root({RootKind::kOther});
  roots.for_each([&](Range bytes, const std::byte* /*source*/) {
    graph.for_each_word(bytes, [&](std::uintptr_t word, std::size_t) {
      search.add({word, other, kNone});
    });
  });
  search.spread();

  search.cleared = {};
  const std::uint32_t nothing = search.paths.add_root({RootKind::kNothing});
  graph.for_each({Graph::State::kSuspect}, [&](const Graph::Node& node) {
    if (!graph.groups()[graph.group_of(node)].is_loaders)
      search.reach(node, {address_of(node.address), nothing, kNone});
  });
  return std::move(search.paths);
}

}  // namespace pagefam::leaks
