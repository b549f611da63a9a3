#include "analysis/holder_tree.hpp"

#include <algorithm>
#include <map>
#include <set>
#include <utility>

#include "base/type_names.hpp"
#include "report/holder_paths.hpp"
#include "report/wording.hpp"

namespace pagefam::command {
namespace {

using Line = stats::HolderTree::Line;
using RootKind = stats::Root::Kind;
constexpr std::size_t kTop = stats::HolderTree::kTop;

class TreeMaker {
 public:
  std::size_t line_under(std::size_t parent, const std::string& field, const std::string& type) {
    const auto [entry, is_new] = numbers_.try_emplace({parent, field, type}, tree.lines.size());
    if (is_new) tree.lines.push_back({parent, field, type});
    return entry->second;
  }

  // The location of a line is that of its largest part.
  void add(std::size_t index, stats::Amount amount, const stats::Location& location) {
    Line& line = tree.lines[index];
    line.own += amount;
    if (std::size_t& largest = largest_[index]; amount.bytes >= largest)
      largest = amount.bytes, locations_[index] = &location;
  }

  stats::HolderTree finish() {
    for (const auto& [index, location] : locations_) tree.lines[index].location = *location;
    for (std::size_t at = tree.lines.size(); at-- != 0;) {
      Line& line = tree.lines[at];
      line.total_bytes += line.own.bytes;
      if (line.parent != kTop) tree.lines[line.parent].total_bytes += line.total_bytes;
    }
    return std::move(tree);
  }

  stats::HolderTree tree;

 private:
  std::map<std::tuple<std::size_t, std::string, std::string>, std::size_t> numbers_;
  std::map<std::size_t, std::size_t> largest_;
  std::map<std::size_t, const stats::Location*> locations_;
};

stats::HolderTree tree_of_paths(const std::vector<stats::HeldMemory>& holders) {
  TreeMaker maker;
  for (const stats::HeldMemory& held : holders) {
    std::string_view root = held.root;
    if (root.ends_with(" (global)")) root.remove_suffix(std::string_view(" (global)").size());
    std::size_t line = maker.line_under(kTop, std::string(root), "");
    for (const stats::TypeUsage& step : held.path)
      line = maker.line_under(line, "", shortened(step.name));
    maker.add(line, held.path.back().amount, held.location);
  }
  return maker.finish();
}

class GraphReader {
 public:
  GraphReader(const stats::PointerGraph& graph, const GraphNames& names)
      : graph_(graph),
        names_(names),
        roots_(graph.roots.size()),
        line_of_(graph.steps.size(), kTop) {}

  stats::HolderTree run() {
    // The edge that made a step comes before all that leave the step.
    for (std::size_t i = 0; i < graph_.edges.size(); ++i) {
      const stats::Edge& edge = graph_.edges[i];
      const std::size_t step = edge.to - roots_;
      if (!edge.is_first || line_of_[step] != kTop ||
          (edge.from >= roots_ && line_of_[edge.from - roots_] == kTop))
        continue;
      const std::size_t line = line_of_[step] = line_for(i);
      const stats::Amount amount = graph_.steps[step].amount;
      maker_.add(line, {names_.steps[step].is_support ? 0 : amount.blocks, amount.bytes},
                 graph_.places[graph_.steps[step].places[0]].location);
      maker_.tree.blocks += amount.blocks;
      maker_.tree.typed_blocks += names_.steps[step].is_type ? amount.blocks : 0;
    }
    for (const auto& [line, threads] : threads_)
      maker_.tree.lines[line].threads = describe(threads);
    tree_ = maker_.finish();
    find_sharing();
    return std::move(tree_);
  }

 private:
  std::string name_of_root(std::size_t edge) const {
    const stats::Root& root = graph_.roots[graph_.edges[edge].from];
    const std::string& variable = names_.edges[edge].variable;
    const std::string function = bare_function(root.place.function);
    switch (root.kind) {
      case RootKind::kGlobal:
        // A symbol has its scope, which the variable's own name lacks.
        return variable.empty() || root.name.ends_with(variable)
                   ? shortened(report::name_of_global(root))
                   : variable;
      case RootKind::kThreadLocal:
        return variable.empty()
                   ? "thread-local storage of " +
                         root.place.module.string().substr(root.place.module.rfind('/') + 1)
                   : variable + " (thread-local)";
      case RootKind::kStack:
        return function.empty()   ? "a thread's stack"
               : variable.empty() ? "the stack of " + function + "()"
                                  : variable + " in " + function + "()";
      case RootKind::kNothing: return std::string(report::kNothingHolds);
      default: return "other memory";
    }
  }

  std::size_t root_line(std::size_t edge) {
    const stats::Root& root = graph_.roots[graph_.edges[edge].from];
    const std::size_t line = maker_.line_under(kTop, name_of_root(edge), "");
    if (names_.edges[edge].is_in_object)
      maker_.tree.lines[line].type = names_.edges[edge].variable_type;
    if (root.thread != 0) threads_[line].emplace(root.thread, root.name);
    return line;
  }

  // A list or a tree is one line, and so is a container with all its parts.
  std::size_t line_for(std::size_t index) {
    const stats::Edge& edge = graph_.edges[index];
    const GraphNames::Step& step = names_.steps[edge.to - roots_];
    const std::string field = names_.edges[index].field.value_or("");
    if (edge.from < roots_) return maker_.line_under(root_line(index), field, step.name);

    const std::size_t holder = line_of_[edge.from - roots_];
    const std::vector<Line>& lines = maker_.tree.lines;
    if (lines[holder].type == step.name && (field.empty() || !step.is_in_container)) return holder;
    // A node may keep its children in an array. A longer cycle of types is shown twice, since a
    // table of tables is no list.
    const std::size_t above = lines[holder].parent;
    if (lines[above].parent != kTop && lines[above].type == step.name &&
        lines[holder].type.ends_with("[]"))
      return above;
    bool has_come_before = false;
    for (std::size_t at = holder; lines[at].parent != kTop; at = lines[at].parent) {
      if (lines[at].type == step.name && lines[at].field == field &&
          lines[lines[at].parent].type == lines[holder].type &&
          (at == above || std::exchange(has_come_before, true)))
        return at;
    }

    return maker_.line_under(holder, field, step.name);
  }

  static std::string describe(const std::map<int, std::string>& threads) {
    const auto& [id, name] = *threads.begin();
    const bool are_alike = std::ranges::all_of(
        threads, [&](auto& other) { return other.second == threads.begin()->second; });
    return (threads.size() == 1 ? "thread " + std::to_string(id)
                                : report::count_of(threads.size(), "thread")) +
           (are_alike && !name.empty() ? ", named " + name : "");
  }

  bool is_under(std::size_t line, std::size_t other) const {
    while (line != kTop && line != other) line = tree_.lines[line].parent;
    return line == other;
  }

  // A pointer back up a structure, or along a list, shares nothing.
  void find_sharing() {
    std::map<std::pair<std::size_t, std::string>, std::size_t> shared;
    for (std::size_t i = 0; i < graph_.edges.size(); ++i) {
      const stats::Edge& edge = graph_.edges[i];
      const std::size_t line = line_of_[edge.to - roots_];
      const std::size_t holder = edge.from >= roots_ ? line_of_[edge.from - roots_] : kTop;
      if (edge.is_first || line == kTop || (holder != kTop && is_under(holder, line))) continue;
      const std::string way = (edge.from < roots_ ? name_of_root(i)
                               : holder != kTop   ? path_to(tree_, holder)
                                                  : "") +
                              names_.edges[i].field.value_or("");
      if (way.empty() || way == path_to(tree_, line)) continue;
      // Two ways into one list each lead on to the other's part.
      const bool is_one_list = holder != kTop &&
                               tree_.lines[holder].type == tree_.lines[line].type &&
                               names_.steps[edge.to - roots_].is_type && edge.blocks == 1 &&
                               20 * tree_.lines[holder].own.blocks >= tree_.lines[line].own.blocks;
      shared[{line, is_one_list ? path_to(tree_, holder) : way}] +=
          is_one_list ? tree_.lines[line].own.blocks : edge.blocks;
    }
    for (const auto& [key, count] : shared) {
      Line& line = tree_.lines[key.first];
      const std::size_t blocks = std::min(count, line.own.blocks);
      if (blocks == 0) continue;
      const double share = static_cast<double>(blocks) / static_cast<double>(line.own.blocks);
      line.sharers.push_back(
          {key.second,
           {blocks, static_cast<std::size_t>(share * static_cast<double>(line.total_bytes))}});
    }
    for (Line& line : tree_.lines) {
      std::ranges::stable_sort(line.sharers, std::greater{},
                               [](auto& sharer) { return sharer.amount.bytes; });
    }
  }

  const stats::PointerGraph& graph_;
  const GraphNames& names_;
  const std::size_t roots_;
  std::vector<std::size_t> line_of_;  // By step.
  std::map<std::size_t, std::map<int, std::string>> threads_;
  TreeMaker maker_;
  stats::HolderTree tree_;
};

}  // namespace

stats::HolderTree make_holder_tree(const stats::Snapshot& snapshot, const GraphNames& names) {
  return snapshot.graph.steps.empty() ? tree_of_paths(snapshot.holders)
                                      : GraphReader(snapshot.graph, names).run();
}

std::string path_to(const stats::HolderTree& tree, std::size_t index, std::size_t longest) {
  std::string path;
  for (; index != kTop; index = tree.lines[index].parent) {
    const Line& line = tree.lines[index];
    const bool is_in_root = line.parent != kTop && tree.lines[line.parent].parent == kTop;
    const bool is_left_out = line.parent != kTop && path.size() > longest;
    if (is_left_out && !path.starts_with(" ... ")) path.insert(0, " ... ");
    if (!is_left_out)
      path.insert(0, !line.field.empty() || is_in_root ? line.field : "->(" + line.type + ')');
  }
  return path;
}

}  // namespace pagefam::command
