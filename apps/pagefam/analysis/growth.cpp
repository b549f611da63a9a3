#include "analysis/growth.hpp"

#include <algorithm>
#include <map>

#include "report/holder_paths.hpp"
#include "report/types.hpp"
#include "report/wording.hpp"

namespace pagefam::command {
namespace {

using TreeLine = stats::HolderTree::Line;

struct SiteGrowth {
  double bytes = 0;
  const stats::Location* location = nullptr;
};

struct TypeGrowth {
  // Blocks pass from one holder to another when a pointer moves. So the holders of a type have
  // together grown only by as much as the type did, or as its growing sites did.
  double share_that_counts() const {
    double by_sites = 0;
    for (const auto& [place, site] : sites) by_sites += std::max(site.bytes, 0.0);
    return gains > 0 ? std::clamp(std::max(net, by_sites) / gains, 0.0, 1.0) : 0;
  }

  // The site with most of a holder's bytes need not be the one that grew.
  const stats::Location* location_for(const stats::Location& largest, double bytes) const {
    const auto own = sites.find(report::describe(largest));
    const auto most =
        std::ranges::max_element(sites, {}, [](auto& entry) { return entry.second.bytes; });
    return most == sites.end() || most->second.bytes <= 0 ||
                   (own != sites.end() && own->second.bytes >= bytes / 2)
               ? &largest
               : most->second.location;
  }

  double net = 0;
  double gains = 0;
  std::map<std::string, SiteGrowth> sites;
};

// Numbers lines by their paths, so that a line has the same number in both trees.
class PathNumbers {
 public:
  std::vector<std::size_t> of(const stats::HolderTree& tree) {
    std::vector<std::size_t> numbers;
    for (const TreeLine& line : tree.lines) {
      const bool is_root = line.parent == stats::HolderTree::kTop;
      const std::tuple key(is_root ? line.parent : numbers[line.parent], line.field,
                           is_root ? "" : line.type);
      numbers.push_back(known_.try_emplace(key, known_.size()).first->second);
    }
    return numbers;
  }

 private:
  std::map<std::tuple<std::size_t, std::string, std::string>, std::size_t> known_;
};

}  // namespace

Growth growth_of(const stats::Snapshot& before, const stats::Snapshot& after) {
  Growth growth;
  std::map<std::string, TypeGrowth> types;
  std::map<std::size_t, double> change_by_path;
  PathNumbers paths;
  for (const auto& [snapshot, sign] : {std::pair(&before, -1.0), std::pair(&after, 1.0)}) {
    for (const stats::Site& site : snapshot->sites) {
      SiteGrowth& place = types[report::type_of(site)].sites[report::describe(site.location)];
      place = {place.bytes + sign * static_cast<double>(site.amount.bytes), &site.location};
    }
    const std::vector<std::size_t> numbers = paths.of(snapshot->tree);
    for (std::size_t i = 0; i < numbers.size(); ++i) {
      const TreeLine& line = snapshot->tree.lines[i];
      change_by_path[numbers[i]] += sign * static_cast<double>(line.own.bytes);
      types[line.type].net += sign * static_cast<double>(line.own.bytes);
      if (line.parent == stats::HolderTree::kTop)
        (line.field == report::kNothingHolds ? growth.leaked : growth.held) +=
            sign * static_cast<double>(line.total_bytes);
    }
  }

  const std::vector<TreeLine>& lines = after.tree.lines;
  const std::vector<std::size_t> numbers = paths.of(after.tree);
  for (std::size_t i = 0; i < lines.size(); ++i) {
    growth.lines.push_back({std::max(change_by_path[numbers[i]], 0.0), 0, &lines[i].location});
    types[lines[i].type].gains += growth.lines[i].own;
  }
  for (std::size_t i = lines.size(); i-- != 0;) {
    Growth::Line& line = growth.lines[i];
    if (line.own > 0) {
      const TypeGrowth& type = types[lines[i].type];
      std::size_t root = i;
      while (lines[root].parent != stats::HolderTree::kTop) root = lines[root].parent;
      // A block that has been lost is news, even if it is an old one.
      if (lines[root].field != report::kNothingHolds) line.own *= type.share_that_counts();
      line.location = type.location_for(lines[i].location, line.own);
    }
    line.total += line.own;
    if (lines[i].parent != stats::HolderTree::kTop)
      growth.lines[lines[i].parent].total += line.total;
  }
  return growth;
}

}  // namespace pagefam::command
