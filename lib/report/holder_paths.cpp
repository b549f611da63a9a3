#include "report/holder_paths.hpp"

#include <algorithm>
#include <map>
#include <numeric>

#include "report/types.hpp"
#include "report/wording.hpp"

namespace pagefam::report {
namespace {

std::string plain_name_of(const stats::Root& root) {
  switch (root.kind) {
    case stats::Root::Kind::kGlobal: return name_of_global(root) + " (global)";
    case stats::Root::Kind::kStack: return "a thread's stack";
    case stats::Root::Kind::kNothing: return std::string(kNothingHolds);
    default: return "other memory";
  }
}

class NamedPaths {
 public:
  static constexpr std::size_t kTop = SIZE_MAX;

  struct Path {
    std::size_t parent;
    std::string name;
    stats::Amount amount{};
    const stats::Step* largest = nullptr;
  };

  // A name that is on the path already counts there, which keeps lists and trees to one step.
  std::size_t after(std::size_t parent, const std::string& name) {
    for (std::size_t at = parent; at != kTop; at = all[at].parent) {
      if (all[at].name == name) return at;
    }
    const auto [entry, is_new] = numbers_.try_emplace({parent, name}, all.size());
    if (is_new) all.push_back({parent, name});
    return entry->second;
  }

  std::vector<Path> all;

 private:
  std::map<std::pair<std::size_t, std::string>, std::size_t> numbers_;
};

}  // namespace

std::string name_of_global(const stats::Root& root) {
  const std::string_view path = root.place.module;
  return !root.name.empty()
             ? root.name
             : place_of({"", "", 0, path.substr(path.rfind('/') + 1), root.place.offset});
}

std::vector<stats::HeldMemory> list_holders(const stats::PointerGraph& graph) {
  NamedPaths paths;
  std::vector<std::size_t> path_of;
  path_of.reserve(graph.roots.size() + graph.steps.size());
  for (const stats::Root& root : graph.roots)
    path_of.push_back(paths.after(NamedPaths::kTop, plain_name_of(root)));
  std::vector<std::string> names(graph.places.size());
  std::ranges::transform(graph.places, names.begin(), type_of);
  for (const stats::Step& step : graph.steps) {
    path_of.push_back(paths.after(path_of[step.parent], names[step.places[0]]));
    NamedPaths::Path& path = paths.all[path_of.back()];
    path.amount += step.amount;
    if (path.largest == nullptr || step.amount.bytes > path.largest->amount.bytes)
      path.largest = &step;
  }

  std::vector<std::size_t> order(paths.all.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, std::greater{},
                           [&](std::size_t i) { return paths.all[i].amount.bytes; });
  std::vector<bool> is_listed(order.size());
  for (std::size_t at : std::span(order).first(std::min(order.size(), stats::kMostHolders))) {
    for (; paths.all[at].parent != NamedPaths::kTop; at = paths.all[at].parent)
      is_listed[at] = true;
  }
  std::vector<stats::HeldMemory> holders;
  for (std::size_t at : order) {
    if (!is_listed[at]) continue;
    stats::HeldMemory& held = holders.emplace_back();
    held.location = graph.places[paths.all[at].largest->places[0]].location;
    for (; paths.all[at].parent != NamedPaths::kTop; at = paths.all[at].parent)
      held.path.insert(held.path.begin(), {paths.all[at].name, paths.all[at].amount});
    held.root = paths.all[at].name;
  }
  return holders;
}

}  // namespace pagefam::report
