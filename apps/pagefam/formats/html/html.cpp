#include "formats/html/html.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <span>
#include <sstream>

#include "formats/holders_text.hpp"
#include "formats/html/flame_graph.hpp"
#include "formats/html/holders.hpp"
#include "formats/html/timeline.hpp"
#include "formats/markup.hpp"
#include "formats/resident_text.hpp"
#include "page_assets.hpp"
#include "report/leak_text.hpp"
#include "report/types.hpp"
#include "report/usage_text.hpp"
#include "report/wording.hpp"
#include "report/wrappers.hpp"

namespace pagefam::command {
namespace {

using report::count_of;
using report::with_commas;

// These limits keep each section to about a screen. The table still lists every family.
constexpr std::size_t kChartedFamilies = 15;
constexpr std::size_t kOpenLeaks = 10;
constexpr double kMostSquares = 150;

double percent(std::size_t part, std::size_t whole) {
  return whole == 0 ? 0
                    : std::min(100.0, 100 * static_cast<double>(part) / static_cast<double>(whole));
}

// After a clean run nothing is live, and the peak is what there is to see.
std::size_t extent_of(const stats::FamilyUsage& family) {
  return std::max(family.usage.peak_bytes, family.usage.live_bytes);
}

// Untyped memory is charted by type, and has one more bar for its peak, which no type records.
std::vector<stats::FamilyUsage> types_of(const stats::Snapshot& snapshot) {
  std::vector<stats::FamilyUsage> rows = report::with_untyped_as_one(snapshot.families);
  for (stats::FamilyUsage& row : rows)
    row.name = row.name == "untyped" && row.size == 0 ? "all of malloc and new" : row.name;
  std::vector<stats::TypeUsage> types;
  for (const stats::Site& site : snapshot.sites) {
    if (report::is_untyped(site.family)) types.push_back({report::type_of(site), site.amount});
  }
  report::tidy(types);
  for (const auto& [name, amount] : types)
    rows.push_back({.name = name, .usage = {amount.blocks, 0, amount.bytes, 0, 0, 0}});
  return rows;
}

std::vector<stats::FamilyUsage> largest_and_rest(std::vector<stats::FamilyUsage> families) {
  std::ranges::stable_sort(families, std::greater{}, extent_of);
  if (families.size() <= kChartedFamilies + 1) return families;
  std::vector<stats::FamilyUsage> charted(families.begin(), families.begin() + kChartedFamilies);
  charted.push_back({.name = count_of(families.size() - kChartedFamilies, "other")});
  for (const stats::FamilyUsage& family : std::span(families).subspan(kChartedFamilies))
    add_to(charted.back(), family);
  return charted;
}

void write_name(std::ostream& page, const stats::FamilyUsage& family) {
  page << "<div class=name title=\"" << user_text(family.name) << "\">" << user_text(family.name)
       << "</div>";
}

void write_chart(std::ostream& page, const std::vector<stats::FamilyUsage>& families) {
  // The sum of the others can dwarf every one family, so it does not set the scale.
  std::size_t widest = 0;
  for (const auto& family :
       std::span(families).first(std::min(families.size(), kChartedFamilies))) {
    widest = std::max(widest, extent_of(family));
  }
  page << "<h2>Memory by type</h2><p class=note>Live bytes in green, within the peak.</p><div "
          "class=chart>\n";
  for (const stats::FamilyUsage& family : families) {
    const std::size_t whole = extent_of(family);
    write_name(page, family);
    page << "<div class=bar style=\"width:" << percent(whole, widest)
         << "%\"><div style=\"width:" << percent(family.usage.live_bytes, whole)
         << "%\"></div></div><div class=figure>"
         << short_size(static_cast<double>(family.usage.live_bytes));
    if (whole > family.usage.live_bytes)
      page << ", peak " << short_size(static_cast<double>(whole));
    page << "</div>\n";
  }
  page << "</div>\n";
}

void write_occupancy(std::ostream& page, const std::vector<stats::FamilyUsage>& families) {
  page << "<h2>Page occupancy</h2><p class=note>Pages and runs, fullest first, each filled as far "
          "as it is live. Past "
       << static_cast<int>(kMostSquares) << ", a box stands for several.</p><div class=chart>\n";
  for (const stats::FamilyUsage& family : families) {
    const double pages = std::accumulate(
        family.occupancy.begin(), family.occupancy.end(), 0.0,
        [](double sum, std::size_t count) { return sum + static_cast<double>(count); });
    if (pages == 0) continue;
    write_name(page, family);
    page << "<div class=pages>";
    for (std::size_t tenths = family.occupancy.size(); tenths-- != 0;) {
      const auto squares = static_cast<int>(std::ceil(
          static_cast<double>(family.occupancy[tenths]) / std::max(1.0, pages / kMostSquares)));
      for (int i = 0; i < squares; ++i) page << "<i style=--full:" << tenths * 10 << "%></i>";
    }
    page << "</div><div class=figure>"
         << with_commas(
                std::accumulate(family.occupancy.begin(), family.occupancy.end(), std::size_t{0}))
         << "</div>\n";
  }
  page << "</div>\n";
}

void write_holdings(std::ostream& page, const stats::Snapshot& snapshot, const stats::Leak& cause) {
  std::size_t lists = 0;
  for (const auto& [holding, depth] : ownership_tree(snapshot, cause)) {
    for (; lists > depth + 1; --lists) page << "</ul>";
    for (; lists < depth + 1; ++lists) page << "<ul>";
    const stats::Leak& held = snapshot.leaks[holding->leak];
    page << "<li>" << report::describe(holding->amount) << " of " << user_text(held.shown_type())
         << " from " << escape(report::describe(report::blamed_frame(held.location)));
    if (!holding->field.empty())
      page << " through <code>" << user_text(holding->field) << "</code>";
  }
  for (; lists > 0; --lists) page << "</ul>";
}

void write_leaks(std::ostream& page, const stats::Snapshot& snapshot) {
  std::size_t shown = 0;
  for (const stats::Leak& leak : snapshot.leaks) {
    if (!leak.direct) continue;
    page << (shown++ < kOpenLeaks ? "<details class=leak open>" : "<details class=leak>")
         << "<summary>" << escape(report::headline(snapshot, leak)) << "</summary><div class=note>"
         << count_of(leak.amount.bytes, "byte") << " from "
         << escape(report::describe(report::blamed_frame(leak.location)));
    for (const stats::Frame& frame : report::wrappers_of(leak.location))
      page << "<br>through " << escape(report::describe(frame));
    for (const stats::Frame& frame : report::callers_of_blamed(leak.location))
      page << "<br>called from " << escape(report::describe(frame));
    if (!leak.seen_in.empty()) page << "<br>" << escape(report::where_seen(snapshot, leak.seen_in));
    page << "</div>";
    write_holdings(page, snapshot, leak);
    page << "</details>\n";
  }
}

void write_verdicts(std::ostream& page, const stats::Snapshot& snapshot) {
  if (!snapshot.leaks.empty()) page << "<h2>Leaks, and what each holds</h2>";
  write_leaks(page, snapshot);
  const std::string others = report::format_faults(snapshot) + report::format_unchecked(snapshot);
  if (!others.empty()) page << "<pre>" << escape(others) << "</pre>\n";
  std::istringstream survivors(report::format_survivors(snapshot));
  for (std::string line; std::getline(survivors, line);)
    page << "<p class=note>" << escape(line) << "</p>\n";
}

// A running process that has no leaks may still be growing without end, so it is not called clean.
void write_heading(std::ostream& page, const std::vector<History>& histories,
                   const stats::Snapshot& snapshot) {
  double first = 0;
  for (const History& history : histories) first += live_bytes_of(history.front());
  const double last = live_bytes_of(snapshot);
  const bool has_changed = !histories.empty() && short_size(first) != short_size(last);
  const bool is_running = !snapshot.tree.lines.empty() || !snapshot.profile.empty();
  page << "<h1>"
       << escape(snapshot.processes.empty() ? report::printable(snapshot.program)
                                            : report::who_is_meant(snapshot))
       << ' ';
  if (has_changed) {
    page << (last > first ? "<span class=grown>grew" : "<span>shrank") << " from "
         << short_size(first) << " to " << short_size(last) << "</span>, and ";
  } else if (is_running && !snapshot.fails()) {
    page << (snapshot.processes.empty() ? "holds " : "hold ") << short_size(last) << ", and ";
  }
  const bool is_bad = snapshot.fails() || (!snapshot.complete && snapshot.profile.empty());
  page << (is_bad                      ? "<span class=leaked>"
           : is_running || has_changed ? "<span>"
                                       : "<span class=clean>")
       << escape(report::verdict(snapshot)) << "</span></h1>\n";
}

void write_table(std::ostream& page, const std::vector<stats::FamilyUsage>& families) {
  page << "<h2>Families</h2><input id=families type=search placeholder=\"Filter by name\" "
          "aria-label=\"Filter "
          "by name\"><table><thead><tr>";
  for (const std::string& heading : report::usage_headings())
    page << "<th><button>" << heading << "</button>";
  page << "</thead><tbody>\n";
  for (const stats::FamilyUsage& family : families) {
    page << "<tr>";
    for (const std::string& cell : report::usage_row(family)) page << "<td>" << escape(cell);
    page << "</tr>\n";
  }
  page << "</tbody></table>\n";
}

}  // namespace

std::string format_html(const std::vector<History>& histories, const stats::Snapshot& snapshot) {
  std::ostringstream page;
  page << std::fixed;
  page.precision(2);
  page << "<!doctype html>\n<html lang=en><meta charset=utf-8><meta name=viewport "
          "content=\"width=device-width\"><title>pagefam: "
       << user_text(snapshot.program) << "</title>\n<style>" << kPageStyle << "</style>\n";
  write_heading(page, histories, snapshot);
  if (histories.size() == 1) write_answer(page, histories[0]);
  // What is live in a running process is not yet a leak, so there the holders come first.
  const bool is_running = !snapshot.tree.lines.empty();
  if (!is_running) write_verdicts(page, snapshot);
  if (!snapshot.why_no_types.empty())
    page << "<p class=note>" << escape(report::format_why_no_types(snapshot)) << "</p>\n";

  if (std::ranges::any_of(snapshot.sites, &stats::Site::is_estimate))
    page << "<p class=note>Sizes by stack, and by the caller of a wrapper, are estimates from "
            "samples.</p>\n";
  for (const History& history : histories) write_timeline(page, history);
  write_holders(page, histories, snapshot);
  if (is_running) write_verdicts(page, snapshot);
  write_flame_graph(page, snapshot);
  const bool has_usage = !snapshot.families.empty();  // A suite records leaks alone.
  if (has_usage) write_chart(page, largest_and_rest(types_of(snapshot)));
  if (const std::string resident = format_resident(snapshot); !resident.empty())
    page << "<h2>Resident memory</h2><pre>" << escape(resident) << "</pre>\n";
  if (has_usage) write_occupancy(page, largest_and_rest(snapshot.families));
  if (has_usage) write_table(page, snapshot.families);
  if (has_usage) page << "<script>" << kPageScript << "</script>\n";
  page << "</html>\n";
  return page.str();
}

}  // namespace pagefam::command
