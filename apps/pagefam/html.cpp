#include "html.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <span>
#include <sstream>

#include "markup.hpp"
#include "page_assets.hpp"
#include "report/frames.hpp"
#include "report/leak_text.hpp"
#include "report/usage_text.hpp"
#include "report/wording.hpp"

namespace pagefam::command {
namespace {

using report::count_of;
using report::with_commas;

// These limits keep each section to about a screen. The table still lists every family.
constexpr std::size_t kChartedFamilies = 15;
constexpr std::size_t kOpenLeaks = 10;
constexpr double kMostSquares = 150;

std::string user_text(std::string_view text) { return escape(report::printable(text)); }

double percent(std::size_t part, std::size_t whole) {
  return whole == 0 ? 0
                    : std::min(100.0, 100 * static_cast<double>(part) / static_cast<double>(whole));
}

std::vector<stats::FamilyUsage> largest_and_rest(const std::vector<stats::FamilyUsage>& families) {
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
    widest = std::max({widest, family.usage.committed_bytes, family.usage.live_bytes});
  }
  page << "<h2>Memory by type</h2><p class=note>Live bytes in green, within the committed "
          "bytes.</p><div class=chart>\n";
  for (const stats::FamilyUsage& family : families) {
    const std::size_t whole = std::max(family.usage.committed_bytes, family.usage.live_bytes);
    write_name(page, family);
    page << "<div class=bar style=\"width:" << percent(whole, widest)
         << "%\"><div style=\"width:" << percent(family.usage.live_bytes, whole)
         << "%\"></div></div><div class=figure>" << count_of(family.usage.live_bytes, "byte")
         << "</div>\n";
  }
  page << "</div>\n";
}

void write_occupancy(std::ostream& page, const std::vector<stats::FamilyUsage>& families) {
  page << "<h2>Page occupancy</h2><p class=note>Pages and runs, fullest first, each filled as far "
          "as it is live. Past "
       << kMostSquares << ", a box stands for several.</p><div class=chart>\n";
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
    page << "<li>" << report::describe(holding->amount) << " of " << user_text(held.family)
         << " from " << escape(report::describe(held.location.site));
  }
  for (; lists > 0; --lists) page << "</ul>";
}

void write_leaks(std::ostream& page, const stats::Snapshot& snapshot) {
  if (!snapshot.leaks.empty()) page << "<h2>Leaks, and what each holds</h2>";
  page << "<div class=leaks>\n";
  std::size_t shown = 0;
  for (const stats::Leak& leak : snapshot.leaks) {
    if (!leak.direct) continue;
    page << (shown++ < kOpenLeaks ? "<details open>" : "<details>") << "<summary>"
         << escape(report::headline(snapshot, leak)) << "</summary><div class=note>"
         << count_of(leak.amount.bytes, "byte") << " from "
         << escape(report::describe(leak.location.site));
    for (const stats::Frame& frame : report::callers_of(leak.location))
      page << "<br>called from " << escape(report::describe(frame));
    page << "</div>";
    write_holdings(page, snapshot, leak);
    page << "</details>\n";
  }
  page << "</div>\n";
  std::istringstream survivors(report::format_survivors(snapshot));
  for (std::string line; std::getline(survivors, line);)
    page << "<p class=note>" << escape(line) << "</p>\n";
}

void write_table(std::ostream& page, const std::vector<stats::FamilyUsage>& families) {
  page << "<h2>Families</h2><input type=search placeholder=\"Filter by name\" aria-label=\"Filter "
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

std::string format_html(const stats::Snapshot& snapshot) {
  std::ostringstream page;
  page << std::fixed;
  page.precision(0);
  page << "<!doctype html>\n<html lang=en><meta charset=utf-8><meta name=viewport "
          "content=\"width=device-width\"><title>pagefam: "
       << user_text(snapshot.program) << "</title>\n<style>" << kPageStyle << "</style>\n<h1>"
       << user_text(snapshot.program) << " "
       << (snapshot.leaks.empty() && snapshot.complete ? "<span class=clean>"
                                                       : "<span class=leaked>")
       << report::verdict(snapshot) << "</span></h1>\n";
  const std::vector<stats::FamilyUsage> charted = largest_and_rest(snapshot.families);
  write_leaks(page, snapshot);
  write_chart(page, charted);
  write_occupancy(page, charted);
  write_table(page, snapshot.families);
  page << "<script>" << kPageScript << "</script>\n</html>\n";
  return page.str();
}

}  // namespace pagefam::command
