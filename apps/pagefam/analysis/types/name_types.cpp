#include "analysis/types/name_types.hpp"

#include <algorithm>

#include "analysis/types/inference.hpp"
#include "report/frames.hpp"
#include "report/types.hpp"
#include "report/wording.hpp"

namespace pagefam::command {
namespace {

// A path in a block is written as from a pointer to the block.
std::string from_pointer(const std::string& path) {
  return path.starts_with('.') ? "->" + path.substr(1) : path;
}

class Naming {
 public:
  Naming(Catalog& catalog, stats::Snapshot& snapshot)
      : catalog_(catalog), snapshot_(snapshot), graph_(snapshot.graph), inference_(catalog) {}

  GraphNames run() {
    for (const stats::Step& step : graph_.steps) {
      Inference::Blocks blocks{{}, step.sizes, step.amount.blocks, step.is_one_kind};
      for (const std::size_t place : step.places) blocks.places.push_back(&graph_.places[place]);
      inference_.add_blocks(std::move(blocks));
    }
    const std::size_t first_leak = graph_.steps.size();
    for (const stats::Leak& leak : snapshot_.leaks) add_site(leak);
    for (const stats::Site& site : snapshot_.sites) add_site(site);
    for (const stats::Fault& fault : snapshot_.faults) add_site(fault.block);
    const std::size_t first_holding = add_edges(first_leak);
    inference_.solve();

    std::size_t node = first_leak;
    const auto name = [&](stats::Site& site) {
      if (std::string found = inference_.name_of(node++); !found.empty())
        site.data_type = std::move(found);
    };
    std::ranges::for_each(snapshot_.leaks, name);
    std::ranges::for_each(snapshot_.sites, name);
    for (stats::Fault& fault : snapshot_.faults) name(fault.block);
    std::size_t edge = first_holding;
    for (stats::Leak& leak : snapshot_.leaks) {
      for (stats::Holding& holding : leak.holds) {
        if (const std::optional<std::string> path = inference_.field_of(edge))
          holding.field = from_pointer(*path);
        if (const std::vector<std::string> pair = inference_.pair_of_fields(edge++);
            !pair.empty() && holding.field.empty())
          holding.field = from_pointer(pair[0]) + " and " + from_pointer(pair[1]);
      }
    }
    return name_graph();
  }

 private:
  void add_site(const stats::Site& site) {
    inference_.add_blocks(
        {{&site}, site.sizes, site.amount.blocks, site.location.stack.size() > 1});
  }

  std::optional<Variable> variable_at(const stats::Root& root, const stats::Series& offsets) {
    DebugData* module = offsets.empty() ? nullptr : catalog_.of(root.place);
    if (module == nullptr) return std::nullopt;
    const std::optional<Variable> found =
        root.kind == stats::Root::Kind::kGlobal
            ? module->global_at(root.place.offset + offsets.least)
        : root.kind == stats::Root::Kind::kThreadLocal
            ? module->thread_local_at(offsets.least)
            : module->local_at(root.place.offset, root.frame_bytes, offsets.least);
    return found && found->offset + (offsets.most - offsets.least) < found->type->size
               ? found
               : std::nullopt;
  }

  // The graph's edges keep their numbers. Gives the number of the first holding.
  std::size_t add_edges(std::size_t first_leak) {
    const std::size_t roots = graph_.roots.size();
    names_.edges.resize(graph_.edges.size());
    for (stats::Edge edge : graph_.edges) {
      GraphNames::Edge& named = names_.edges[inference_.edge_count()];
      edge.to -= roots;
      if (edge.from >= roots) {
        edge.from -= roots;
      } else if (stats::Series& offsets = edge.pointers.offsets;
                 const std::optional<Variable> variable =
                     variable_at(graph_.roots[edge.from], offsets)) {
        offsets = {variable->offset, variable->offset + (offsets.most - offsets.least),
                   offsets.stride};
        edge.from = inference_.add_variable(*variable->type);
        named.variable = variable->name;
        named.variable_type = variable->type->spelling();
        named.is_in_object = variable->type->kind != Type::Kind::kPointer;
      } else {
        edge.from = inference_.add_variable(Type::unknown());
        offsets = {};
      }
      inference_.add_edge(edge);
    }
    for (const stats::Leak& leak : snapshot_.leaks) {
      for (const stats::Holding& holding : leak.holds)
        inference_.add_edge({first_leak + holding.holder, first_leak + holding.leak,
                             holding.pointers, holding.amount.blocks, true});
    }
    return graph_.edges.size();
  }

  GraphNames name_graph() {
    std::vector<std::string> plain(graph_.places.size());
    std::ranges::transform(graph_.places, plain.begin(), report::type_of);
    for (std::size_t i = 0; i < graph_.steps.size(); ++i) {
      const std::size_t place = graph_.steps[i].places[0];
      const stats::Site& site = graph_.places[place];
      const std::string found = inference_.name_of(i);
      const std::optional<Shape>& shape = inference_.shape_of(i);
      names_.steps.push_back({found.empty() ? plain[place] : found,
                              !found.empty() || site.has_type(),
                              shape && shape->type->role == Type::Role::kSupport,
                              shape && shape->is_part_of_container()});
    }
    for (std::size_t i = 0; i < graph_.edges.size(); ++i) {
      const std::optional<std::string> path = inference_.field_of(i);
      if (path)
        names_.edges[i].field =
            graph_.edges[i].from < graph_.roots.size() ? *path : from_pointer(*path);
    }
    return std::move(names_);
  }

  Catalog& catalog_;
  stats::Snapshot& snapshot_;
  const stats::PointerGraph& graph_;
  Inference inference_;

  GraphNames names_;
};

// Names the module whose want of debug data leaves the most bytes without a type.
std::string why_no_types(Catalog& catalog, const stats::Snapshot& snapshot) {
  std::map<std::string, std::size_t> bytes_by_problem;
  std::size_t all_bytes = 0;
  const auto look_at = [&](const stats::Site& site) {
    all_bytes += site.amount.bytes;
    const stats::Frame& frame = site.location.site;
    if (site.has_type() || site.sizes.empty() || frame.module.empty() ||
        report::is_system_module(frame.module))
      return;
    if (const std::string& problem = catalog.problem_at(frame); !problem.empty())
      bytes_by_problem[report::printable(frame.module) + ' ' + problem] += site.amount.bytes;
  };
  std::ranges::for_each(snapshot.sites, look_at);
  if (snapshot.sites.empty()) std::ranges::for_each(snapshot.leaks, look_at);
  const auto worst =
      std::ranges::max_element(bytes_by_problem, {}, [](auto& entry) { return entry.second; });
  return worst == bytes_by_problem.end() || worst->second < all_bytes / 100 ? "" : worst->first;
}

}  // namespace

GraphNames name_types(Catalog& catalog, stats::Snapshot& snapshot) {
  GraphNames names = Naming(catalog, snapshot).run();
  snapshot.why_no_types = why_no_types(catalog, snapshot);
  return names;
}

}  // namespace pagefam::command
