#include "formats/html/holders.hpp"

#include <algorithm>

#include "analysis/holder_tree.hpp"
#include "formats/holders_text.hpp"
#include "formats/markup.hpp"
#include "report/holder_paths.hpp"

namespace pagefam::command {
namespace {

// The page has room for far more than a terminal, since small rows start folded.
constexpr double kLeastShareOnPage = 0.0002;
constexpr double kLeastOpenShare = 0.05;

std::optional<Growth> growth_over(const History& history) {
  if (history.size() < 2 || history.front().tree.lines.empty() || history.back().tree.lines.empty())
    return std::nullopt;
  return growth_of(history.front(), history.back());
}

void write_tree_rows(std::ostream& page, const std::vector<HolderRow>& rows, double whole,
                     bool by_growth) {
  page << "<ul>";
  for (const HolderRow& row : rows) {
    const double share = (by_growth ? row.growth : row.bytes) / whole;
    page << "<li>"
         << (row.children.empty()       ? "<div"
             : share >= kLeastOpenShare ? "<details open><summary"
                                        : "<details><summary")
         << " class=holder><b style=--share:" << 100 * share << "%>"
         << (by_growth ? signed_size(row.growth) : short_size(row.bytes)) << "</b> <code>"
         << escape(row.field) << "</code> " << escape(row.contents);
    if (by_growth) page << " <small>now " << short_size(row.bytes) << "</small>";
    if (!row.allocated_in.empty())
      page << " <small>allocated in " << escape(row.allocated_in) << "</small>";
    for (const std::string& note : row.notes)
      page << " <small class=remark>" << escape(note) << "</small>";
    page << (row.children.empty() ? "</div>" : "</summary>");
    if (!row.children.empty())
      write_tree_rows(page, row.children, whole, by_growth), page << "</details>";
    page << '\n';
  }
  page << "</ul>";
}

void write_tree(std::ostream& page, const std::string& heading, const stats::HolderTree& tree,
                const Growth* growth) {
  const std::vector<HolderRow> rows = holder_rows(tree, growth, kLeastShareOnPage);
  double whole = 0;
  for (const HolderRow& row : rows) whole += growth != nullptr ? row.growth : row.bytes;
  if (whole <= 0) return;
  page << "<section class=tree><h2>" << heading
       << "</h2><p class=note>Each size includes the rows under it. "
       << (growth == nullptr ? describe_coverage(tree) : "")
       << "</p><input type=search placeholder=\"Find a field, type or function\" "
          "aria-label=\"Search this tree\"> "
          "<button data-open=1>Unfold all</button> <button>Fold all</button> <span class=note "
          "role=status></span>";
  write_tree_rows(page, rows, whole, growth != nullptr);
  page << "</section>\n";
}

// A root has nearly everything, so the answer is the deepest line that still has half.
void write_largest(std::ostream& page, const stats::HolderTree& tree, const Growth* growth) {
  const auto weight_of = [&](std::size_t i) {
    return growth != nullptr ? growth->lines[i].total
                             : static_cast<double>(tree.lines[i].total_bytes);
  };
  double whole = 0;
  std::size_t chosen = 0;
  for (std::size_t i = 0; i < tree.lines.size(); ++i) {
    if (tree.lines[i].parent != stats::HolderTree::kTop) continue;
    whole += weight_of(i);
    if (weight_of(i) > weight_of(chosen)) chosen = i;
  }
  const std::size_t root = chosen;
  for (std::size_t i = root; i < tree.lines.size(); ++i) {
    const std::size_t parent = tree.lines[i].parent;
    if (parent == chosen ? chosen == root || weight_of(i) >= whole / 2
                         : parent == root && tree.lines[chosen].parent == root &&
                               weight_of(i) > weight_of(chosen))
      chosen = i;
  }
  if (chosen == root || weight_of(chosen) <= 0) return;
  const stats::HolderTree::Line& line = tree.lines[chosen];
  page << short_size(weight_of(chosen)) << (growth != nullptr ? " of the growth" : "")
       << " is <code>" << user_text(line.type) << "</code>"
       << (line.total_bytes > line.own.bytes ? " and what that holds, " : ", ")
       << (tree.lines[root].field.starts_with(report::kNothingHolds)
               ? "which has leaked"
               : "held by <code>" + user_text(path_to(tree, chosen, SIZE_MAX)) + "</code>")
       << ". The <code>" << user_text(line.type) << "</code> blocks were allocated in "
       << escape(describe_allocators(
              growth != nullptr ? *growth->lines[chosen].location : line.location, 4))
       << '.';
}

}  // namespace

double live_bytes_of(const stats::Snapshot& snapshot) {
  double bytes = 0;
  for (const stats::FamilyUsage& family : snapshot.families)
    bytes += static_cast<double>(family.usage.live_bytes);
  return bytes;
}

void write_answer(std::ostream& page, const History& history) {
  const stats::Snapshot& last = history.back();
  if (last.tree.lines.empty()) return;
  const std::optional<Growth> growth = growth_over(history);
  page << "<p class=answer>";
  if (growth)
    page << "Held memory changed by " << signed_size(growth->held) << ", and leaked memory by "
         << signed_size(growth->leaked) << ". ";
  if (!growth || growth->held > 0 || growth->leaked > 0)
    write_largest(page, last.tree, growth ? &*growth : nullptr);
  page << "</p>\n";
}

void write_holders(std::ostream& page, const std::vector<History>& histories,
                   const stats::Snapshot& merged) {
  for (const History& history : histories) {
    const std::string whose =
        histories.size() > 1 ? " in process " + std::to_string(history.back().pid) : "";
    if (const std::optional<Growth> growth = growth_over(history))
      write_tree(page, "Who holds what grew" + whose, history.back().tree, &*growth);
  }
  write_tree(page, "Who holds it", merged.tree, nullptr);
}

}  // namespace pagefam::command
