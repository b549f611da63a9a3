// Turns a snapshot's pointer graph into the tree of holders that people read.
#pragma once

#include <optional>

#include "stats/snapshot.hpp"

namespace pagefam::command {

// These are in the order of the graph's steps and edges.
struct GraphNames {
  struct Step {
    std::string name;
    bool is_type;     // Otherwise it is the name of the function that allocated.
    bool is_support;  // The blocks are a container's table, which counts with its values.
    bool is_in_container;
  };
  struct Edge {
    std::optional<std::string> field;
    std::string variable;  // The rest are for an edge from a root.
    std::string variable_type;
    bool is_in_object = false;  // The variable is more than a pointer.
  };
  std::vector<Step> steps;
  std::vector<Edge> edges;
};

// A report from before there were graphs has only its largest paths, and the tree is made of those.
stats::HolderTree make_holder_tree(const stats::Snapshot& snapshot, const GraphNames& names);

// Gives the way from a root to a line, such as "srv->etags". A long one keeps its root and its end.
std::string path_to(const stats::HolderTree& tree, std::size_t line, std::size_t longest = 40);

}  // namespace pagefam::command
