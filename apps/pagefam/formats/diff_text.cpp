#include "formats/diff_text.hpp"

#include <algorithm>
#include <map>
#include <stdexcept>

#include "base/quantity.hpp"
#include "formats/holders_text.hpp"
#include "formats/resident_text.hpp"
#include "report/table.hpp"
#include "report/types.hpp"
#include "report/wording.hpp"

namespace pagefam::command {
namespace {

struct Change {
  stats::Amount before;
  stats::Amount after;
  bool is_estimate = false;

  std::int64_t blocks() const noexcept {
    return static_cast<std::int64_t>(after.blocks - before.blocks);
  }
  std::int64_t bytes() const noexcept {
    return static_cast<std::int64_t>(after.bytes - before.bytes);
  }
};

using Changes = std::map<std::string, Change>;

std::string with_sign(std::int64_t number) {
  return (number > 0 ? "+" : "") + std::to_string(number);
}

std::string format_changes(const char* heading, const Changes& changes) {
  std::vector<std::pair<std::string, Change>> changed(changes.begin(), changes.end());
  std::erase_if(changed,
                [](const auto& entry) { return entry.second.before == entry.second.after; });
  if (changed.empty()) return "";
  std::ranges::stable_sort(changed, std::greater{},
                           [](const auto& entry) { return entry.second.bytes(); });

  std::vector<report::Row> rows{{heading, "old bytes", "new bytes", "growth", "live blocks"}};
  for (const auto& [name, change] : changed) {
    rows.push_back({name + (change.is_estimate ? report::kEstimateMark : ""),
                    std::to_string(change.before.bytes), std::to_string(change.after.bytes),
                    with_sign(change.bytes()), with_sign(change.blocks())});
  }
  return report::format_table(rows) + '\n';
}

}  // namespace

Budget Budget::parse(const std::string& text) {
  if (const std::optional<std::size_t> bytes = pagefam::parse_bytes(text))
    return {static_cast<double>(*bytes), false};
  char* end = nullptr;
  const double percent = std::strtod(text.c_str(), &end);
  const bool is_number = text.find_first_of("0123456789.") == 0 && end != text.c_str();
  if (is_number && std::string_view(end) == "%") return {percent, true};
  throw std::invalid_argument(report::printable(text) +
                              " is neither a size such as 64K nor a share such as 10%");
}

Difference compare(const stats::Snapshot& before, const stats::Snapshot& after, bool peak,
                   std::optional<Budget> budget) {
  Changes by_type;
  Changes by_line;
  Change total;
  const auto add = [&](const stats::Snapshot& snapshot, stats::Amount Change::*side) {
    for (const stats::FamilyUsage& family : snapshot.families) {
      const stats::Amount amount{family.usage.live_blocks,
                                 peak ? family.usage.peak_bytes : family.usage.live_bytes};
      if (peak) by_type[report::printable(family.name)].*side += amount;
      total.*side += amount;
    }
    for (const auto& [name, amount] :
         peak ? std::vector<stats::TypeUsage>() : report::usage_by_type(snapshot))
      by_type[report::printable(name)].*side += amount;
    for (const auto& [name, bytes] : report::estimates_by_type(snapshot))
      by_type[report::printable(name)].is_estimate = true;
    for (const stats::Site& site : snapshot.sites) {
      Change& change = by_line[report::printable(site.shown_type()) + " from " +
                               report::describe(site.location)];
      change.*side += site.amount;
      change.is_estimate = change.is_estimate || site.is_estimate;
    }
  };
  add(before, &Change::before);
  add(after, &Change::after);

  Difference difference{format_changes("family", by_type) +
                        (peak ? "" : format_changes("family and call site", by_line))};
  if (!peak)
    difference.text += format_resident_growth(before, after) + format_holder_growth(before, after);
  difference.text += std::string(peak ? "peak" : "live") + " bytes went from " +
                     std::to_string(total.before.bytes) + " to " +
                     std::to_string(total.after.bytes) + " (" + with_sign(total.bytes()) + ")\n";
  if (!budget) return difference;
  const double allowed = budget->is_percent
                             ? static_cast<double>(total.before.bytes) * budget->amount / 100
                             : budget->amount;
  difference.over_budget = static_cast<double>(total.bytes()) > allowed;
  if (difference.over_budget)
    difference.text += "that is over the budget of " +
                       report::count_of(static_cast<std::size_t>(allowed), "byte") + '\n';
  return difference;
}

}  // namespace pagefam::command
