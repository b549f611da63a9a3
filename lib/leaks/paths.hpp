// The paths from the roots to live blocks, and the pointers between them, summed up so that their
// size does not depend on the heap's. This becomes a snapshot's stats::PointerGraph.
#pragma once

#include <functional>
#include "leaks/graph.hpp"

namespace pagefam::leaks {

// A piece of memory outside the heap that pointers may lie in.
struct Area {
  stats::Root::Kind kind;
  Range memory{};
  std::size_t index = 0;  // For a variable, this is its place in the query's list of its kind.
  pid_t thread = 0;
  std::uintptr_t pc = 0;     // A frame's function goes on here.
  bool is_own_frame = true;  // Otherwise it is a frame of the system's, which `pc` has called.
};

class Paths {
 public:
  static constexpr std::uint32_t kUnknown = UINT32_MAX;

  // Blocks of one kind are taken to have one type.
  struct Kind {
    bool operator==(const Kind&) const = default;
    bool is_exact() const noexcept { return size == 0; }

    std::uint32_t number = kUnknown;
    std::uint32_t size = 0;  // A call site alone may be a wrapper's, so there the size counts too.
  };

  struct Pointer {
    std::uintptr_t word;
    std::uint32_t from;  // It lies in a block of this step, or in this root.
    std::uint32_t slot;  // It is this word of its holder, or kUnknown.
  };

  // Roots and steps are numbered together.
  std::uint32_t add_root(const Area& area);

  // Counts a block that the pointer is the first to reach, and gives its step. `sample` is the
  // kind that a sampled stack gives the block, or kUnknown.
  std::uint32_t add_block(Pointer pointer, const Graph::Node& node, Kind kind, std::uint32_t group,
                          std::uint32_t sample);

  // Counts a further pointer to a block of the step `to`. `seen` belongs to the block, and keeps an
  // edge from counting it twice.
  void add_pointer(Pointer pointer, const Graph::Node& node, std::uint32_t to, std::uint8_t& seen);

  bool is_root(std::uint32_t step) const noexcept { return steps_[step].depth == 0; }

  // Fills in the steps and edges, and gives the area of each root. place_of(group) gives an index
  // into the graph's places.
  std::vector<Area> write_to(stats::PointerGraph& graph,
                             const std::function<std::size_t(std::uint32_t)>& place_of) const;

 private:
  struct Step {
    std::uint32_t parent;  // A root has the index of its area here.
    std::uint32_t depth = 0;
    std::uint32_t slot = kUnknown;
    Kind kind{};
    bool is_repeat = false;   // It, or a step above it, has an elder sibling of the same kind.
    std::uint32_t group = 0;  // If most bytes are of one group, it is this one.
    std::size_t lead = 0;     // The group is ahead of the others by this many bytes.
    Amount amount{};
    stats::Series sizes{};
    std::uint32_t sample_count = 0;
    std::array<std::pair<std::uint32_t, std::uint32_t>, 4>
        samples{};  // Each is a kind and a group.
  };

  struct Link {
    stats::Edge edge;
    std::uint32_t slot;
    std::uint32_t next;  // It is the next link of the same fan.
  };

  // The links from one step to one kind of new block, or to one step of known blocks. The first few
  // slots get a link each, as the fields of a struct should. The rest share one, as the elements of
  // an array must.
  struct Fan {
    std::uint32_t from = kUnknown;
    Kind to{};
    std::uint32_t first = kUnknown;
    std::uint32_t rest = kUnknown;
    std::uint32_t count = 0;
    std::uint32_t highest_slot = 0;
  };

  Fan& place_of_fan(std::uint32_t from, Kind to) noexcept;
  std::uint32_t find_link(const Fan& fan, std::uint32_t slot) const noexcept;
  bool has_room_for_slot(const Fan& fan) const noexcept;
  std::uint32_t add_link(Pointer pointer, Kind to, std::uint32_t step, bool is_first);
  std::uint32_t link_to_new(Pointer& pointer, Kind kind);
  std::optional<std::uint32_t> recurring_step(Pointer pointer, Kind kind) const noexcept;
  std::vector<std::uint32_t> best_sampled_twins() const;
  void count(Link& link, Pointer pointer, const Graph::Node& node) noexcept;

  ScratchVector<Area> areas_;
  ScratchVector<Step> steps_;
  ScratchVector<Link> links_;
  ScratchVector<Fan> fans_;  // It is a hash table, at most half full.
};

}  // namespace pagefam::leaks
