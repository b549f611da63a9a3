#include "report/usage_text.hpp"

#include <spdlog/fmt/fmt.h>

#include <map>

#include "report/types.hpp"
#include "report/wording.hpp"

namespace pagefam::report {
namespace {

std::string utilization(const pf_usage& usage) {
  if (usage.committed_bytes == 0) return "-";
  const std::size_t tenths =
      (usage.live_bytes * 1000 + usage.committed_bytes / 2) / usage.committed_bytes;
  return fmt::format("{}.{}%", tenths / 10, tenths % 10);
}

}  // namespace

Row usage_headings() {
  return {"family",     "size",       "blocks", "free",  "occupied",
          "live bytes", "meta bytes", "peak",   "pages", "util"};
}

Row usage_row(const stats::FamilyUsage& family) {
  const pf_usage& usage = family.usage;
  Row row{printable(family.name), family.size != 0 ? std::to_string(family.size) : ""};
  for (const std::size_t figure :
       {usage.live_blocks + usage.free_blocks, usage.free_blocks, usage.live_blocks,
        usage.live_bytes, usage.meta_bytes, usage.peak_bytes, family.pages}) {
    row.push_back(std::to_string(figure));
  }
  row.push_back(utilization(usage));
  return row;
}

std::string format_usage(const std::vector<stats::FamilyUsage>& families) {
  std::vector<Row> rows{usage_headings()};
  stats::FamilyUsage total{.name = "total"};
  for (const stats::FamilyUsage& family : families) {
    rows.push_back(usage_row(family));
    add_to(total, family);
  }
  rows.push_back(usage_row(total));
  return format_table(rows) + fmt::format("{} bytes committed\n", total.usage.committed_bytes);
}

std::vector<stats::FamilyUsage> with_untyped_as_one(std::vector<stats::FamilyUsage> families) {
  stats::FamilyUsage untyped{.name = "untyped"};
  const auto is_untyped = [](const stats::FamilyUsage& family) {
    return family.size == 1 && report::is_untyped(family.name);
  };
  for (const stats::FamilyUsage& family : families) {
    if (is_untyped(family)) add_to(untyped, family);
  }
  if (std::erase_if(families, is_untyped) != 0) families.push_back(untyped);
  sort_largest_first(families);
  return families;
}

std::string format_types(const stats::Snapshot& snapshot) {
  constexpr std::size_t kMostRows = 20;
  if (std::ranges::none_of(snapshot.sites,
                           [](const stats::Site& site) { return is_untyped(site.family); }))
    return "";
  std::vector<stats::TypeUsage> types = usage_by_type(snapshot);
  if (types.size() > kMostRows + 1) {
    stats::TypeUsage rest{count_of(types.size() - kMostRows, "other"), {}};
    for (; types.size() > kMostRows; types.pop_back()) rest.amount += types.back().amount;
    types.push_back(rest);
  }
  std::vector<Row> rows{{"type, or function that allocated", "blocks", "live bytes"}};
  const std::map<std::string, std::size_t> estimates = estimates_by_type(snapshot);
  for (const auto& [name, amount] : types)
    rows.push_back({printable(name) + (estimates.contains(name) ? kEstimateMark : ""),
                    std::to_string(amount.blocks), std::to_string(amount.bytes)});
  return format_table(rows);
}

std::string format_sites(const std::vector<stats::Site>& sites) {
  std::vector<Row> rows{{"family and call site", "blocks", "live bytes"}};
  // Stacks that differ only further out than their names show are one row.
  std::map<std::string, stats::Amount> amounts;
  for (const stats::Site& site : sites)
    amounts[printable(site.family) + " from " + describe(site.location) +
            (site.is_estimate ? kEstimateMark : "")] += site.amount;
  std::vector<std::pair<std::string, stats::Amount>> largest_first(amounts.begin(), amounts.end());
  std::ranges::stable_sort(largest_first, std::greater{},
                           [](const auto& row) { return row.second.bytes; });
  for (const auto& [name, amount] : largest_first)
    rows.push_back({name, std::to_string(amount.blocks), std::to_string(amount.bytes)});
  return format_table(rows);
}

}  // namespace pagefam::report
