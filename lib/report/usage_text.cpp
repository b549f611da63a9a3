#include "report/usage_text.hpp"

#include <spdlog/fmt/fmt.h>

#include "report/wording.hpp"

namespace pagefam::report {
namespace {

std::string utilization(const pf_usage& usage) {
  if (usage.committed_bytes == 0) return "-";
  return fmt::format("{:.1f}%", 100.0 * static_cast<double>(usage.live_bytes) /
                                    static_cast<double>(usage.committed_bytes));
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

std::string format_sites(const std::vector<stats::Site>& sites) {
  std::vector<Row> rows{{"family and call site", "blocks", "live bytes"}};
  for (const stats::Site& site : sites) {
    rows.push_back({printable(site.family) + " from " + describe(site.location.site),
                    std::to_string(site.amount.blocks), std::to_string(site.amount.bytes)});
  }
  return format_table(rows);
}

}  // namespace pagefam::report
