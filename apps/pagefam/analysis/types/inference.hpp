// Works out the types of sets of blocks from three kinds of evidence: a type that is proven, the
// fields that point to the blocks, and the code that allocated them. A wrong name is worse than
// none, so blocks get none where the evidence conflicts.
#pragma once

#include <set>

#include "analysis/types/stack_clues.hpp"

namespace pagefam::command {

class Inference {
 public:
  struct Blocks {
    std::vector<const stats::Site*> places;  // The first is for most of them.
    stats::Series sizes;
    std::size_t count;
    bool is_one_kind;  // See stats::Step.
  };

  explicit Inference(Catalog& catalog) : catalog_(catalog) {}

  // Each gives a number for the edges. Holders should come before what they hold.
  std::size_t add_blocks(Blocks blocks);
  std::size_t add_variable(const Type& type);
  void add_edge(const stats::Edge& edge);
  std::size_t edge_count() const noexcept { return edges_.size(); }

  void solve();

  const std::optional<Shape>& shape_of(std::size_t node) const { return nodes_[node].shape; }
  // Gives nothing if a name that the process has proven says as much, or none is known.
  std::string name_of(std::size_t node) const;
  // Gives the path of the field that an edge starts in, if its holder's type is known.
  std::optional<std::string> field_of(std::size_t edge);
  // Gives the two pointers that an edge starts in, if it starts in just two.
  std::vector<std::string> pair_of_fields(std::size_t edge);

 private:
  struct Node {
    Blocks blocks{};
    std::optional<Shape> shape{};
    std::optional<Clue> clue{};
    bool is_settled = false;  // Its type is proven, or the evidence has conflicted.
    std::vector<std::size_t> in{};
    std::vector<std::size_t> out{};
  };

  std::size_t header_of(const std::vector<Node*>& nodes) const;
  void skip_headers();
  void read_stacks();
  void settle_if_proven(Node& node);
  const std::vector<Field>& fields_of(const stats::Edge& edge);
  std::optional<Shape> shape_by(const stats::Edge& edge, const Field** chosen = nullptr);
  bool may_be_no_array(const Node& node, const Type& element) const;
  void decide(std::size_t index);
  std::optional<Shape> agreed_shape(std::vector<Shape> shapes) const;
  bool check_against_own_pointers(const Node& node, Shape& shape) const;
  void share_within_kinds();

  Catalog& catalog_;
  std::vector<Node> nodes_;
  std::vector<stats::Edge> edges_;
  std::map<std::tuple<const Type*, Shape::Form, std::size_t, stats::Series>, std::vector<Field>>
      fields_;
};

}  // namespace pagefam::command
