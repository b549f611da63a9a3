#include "analysis/explainer.hpp"

#include <algorithm>

#include "analysis/types/name_types.hpp"
#include "analysis/types/stack_clues.hpp"

namespace pagefam::command {
namespace {

// Otherwise a comparison would show a site as growing under one name and shrinking under another.
void share_types(std::span<stats::Snapshot> reports) {
  using Key = std::tuple<KindKey, std::string, std::size_t>;
  const auto for_each_site = [&](auto visit) {
    const auto visit_one = [&](stats::Site& site) {
      if (KindKey kind = kind_of(site); !kind.empty())
        visit(site,
              Key(std::move(kind), site.family, site.sizes.is_one_value() ? site.sizes.least : 0));
    };
    for (stats::Snapshot& report : reports) {
      std::ranges::for_each(report.leaks, visit_one);
      std::ranges::for_each(report.sites, visit_one);
    }
  };
  std::map<Key, std::string> names;
  for_each_site([&](const stats::Site& site, const Key& key) {
    if (site.data_type.empty()) return;
    if (std::string& name = names.try_emplace(key, site.data_type).first->second;
        name != site.data_type)
      name.clear();
  });
  for_each_site([&](stats::Site& site, const Key& key) {
    if (const auto name = names.find(key); name != names.end()) site.data_type = name->second;
  });
}

}  // namespace

void Explainer::add_types(stats::Snapshot& report, Age age) {
  catalog_.is_report_fresh = age == Age::kFresh;
  const GraphNames names =
      is_too_old_for_types(report) ? GraphNames() : name_types(catalog_, report);
  report.tree = make_holder_tree(report, names);
}

void Explainer::explain(std::span<stats::Snapshot> reports, Age age) {
  for (stats::Snapshot& report : reports) {
    const Age of_lines = report.has_symbols ? age : Age::kFresh;
    finder_.add_lines(report);
    add_types(report, of_lines);
  }
  if (reports.size() > 1) share_types(reports);
}

bool is_too_old_for_types(const stats::Snapshot& report) {
  const auto lacks_sizes = [](const stats::Site& site) { return site.sizes.empty(); };
  return report.graph.steps.empty() && !(report.sites.empty() && report.leaks.empty()) &&
         std::ranges::all_of(report.sites, lacks_sizes) &&
         std::ranges::all_of(report.leaks, lacks_sizes);
}

void do_without_types(stats::Snapshot& report) {
  const auto strip = [](stats::Site& site) { site.sizes = {}, site.data_type.clear(); };
  std::ranges::for_each(report.sites, strip);
  std::ranges::for_each(report.leaks, strip);
  report.graph = {};
}

}  // namespace pagefam::command
