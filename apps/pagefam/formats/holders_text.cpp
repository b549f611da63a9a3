#include "formats/holders_text.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <sstream>

#include "base/type_names.hpp"
#include "report/frames.hpp"
#include "report/types.hpp"
#include "report/wording.hpp"

namespace pagefam::command {
namespace {

using Line = stats::HolderTree::Line;

std::string describe_sharing(const Line& line, std::size_t others) {
  const auto& [path, amount] = line.sharers.front();
  const std::string part = amount.blocks == line.own.blocks
                               ? "all"
                               : report::with_commas(amount.blocks) + ", or about " +
                                     short_size(static_cast<double>(amount.bytes)) + ',';
  return part + " shared with " + report::printable(path) +
         (others != 0 ? " and " + report::count_of(others, "other") : "");
}

class RowMaker {
 public:
  RowMaker(const stats::HolderTree& tree, const Growth* growth, double least_share)
      : tree_(tree), growth_(growth), children_(tree.lines.size() + 1) {
    for (std::size_t i = 0; i < tree.lines.size(); ++i)
      children_of(tree.lines[i].parent).push_back(i);
    for (const std::size_t root : children_.back()) least_ += least_share * weight_of(root);
    for (std::vector<std::size_t>& children : children_)
      std::ranges::stable_sort(children, std::greater{},
                               [&](std::size_t i) { return weight_of(i); });
  }

  std::vector<HolderRow> rows_under(std::size_t parent, int depth = 0) {
    constexpr int kDeepest = 64;  // Only a report that was edited goes deeper.
    std::vector<HolderRow> rows;
    HolderRow rest;
    std::size_t smaller = 0;
    for (const std::size_t child : children_of(parent)) {
      if (weight_of(child) > 0 && weight_of(child) >= least_ && depth < kDeepest) {
        rows.push_back(row_of(child, depth));
      } else if (weight_of(child) > 0) {
        rest.bytes += static_cast<double>(tree_.lines[child].total_bytes);
        rest.growth += growth_ != nullptr ? weight_of(child) : 0;
        ++smaller;
      }
    }
    rest.contents = "in " + report::count_of(smaller, "smaller part");
    if (smaller != 0 && (growth_ != nullptr ? rest.growth : rest.bytes) >= least_)
      rows.push_back(rest);
    return rows;
  }

 private:
  std::vector<std::size_t>& children_of(std::size_t line) {
    return children_[std::min(line, tree_.lines.size())];
  }

  double weight_of(std::size_t line) const {
    return growth_ != nullptr ? growth_->lines[line].total
                              : static_cast<double>(tree_.lines[line].total_bytes);
  }

  // A variable that is just a pointer shares a row with what it points to.
  HolderRow row_of(std::size_t index, int depth) {
    const Line& line = tree_.lines[index];
    const std::vector<std::size_t>& children = children_of(index);
    const bool is_root = line.parent == stats::HolderTree::kTop;
    const bool is_pointer = is_root && line.type.empty() && children.size() == 1 &&
                            tree_.lines[children[0]].field.empty();
    HolderRow row = is_pointer ? row_of(children[0], depth) : HolderRow();
    row.field = report::printable(line.field);
    if (!line.threads.empty())
      row.notes.insert(row.notes.begin(), "on " + report::printable(line.threads));
    if (is_pointer) return row;

    row.bytes = static_cast<double>(line.total_bytes);
    row.growth = growth_ != nullptr ? weight_of(index) : 0;
    row.contents = (line.own.blocks > 1 ? report::with_commas(line.own.blocks) + ' ' : "") +
                   report::printable(line.type);
    if (!is_root) {
      const Growth::Line own =
          growth_ != nullptr ? growth_->lines[index]
                             : Growth::Line{static_cast<double>(line.own.bytes), 0, &line.location};
      if (own.own >= least_)
        row.allocated_in = describe_allocators(*own.location, growth_ != nullptr ? 6 : 3);
    }
    const auto sharers =
        std::ranges::count_if(line.sharers, [&](const stats::HolderTree::Sharer& sharer) {
          return static_cast<double>(sharer.amount.bytes) >= least_ &&
                 20 * sharer.amount.bytes >= line.total_bytes;
        });
    if (sharers != 0)
      row.notes.push_back(describe_sharing(line, static_cast<std::size_t>(sharers) - 1));

    row.children = rows_under(index, depth + 1);
    return row;
  }

  const stats::HolderTree& tree_;
  const Growth* growth_;
  std::vector<std::vector<std::size_t>> children_;  // The roots come last.
  double least_ = 0;
};

// The columns are the size and field, the contents, the growth, and who allocated.
using Cells = std::array<std::string, 4>;

void add_cells(const std::vector<HolderRow>& rows, const std::string& indent,
               std::vector<Cells>& table) {
  for (const HolderRow& row : rows) {
    const std::string size = short_size(row.bytes);
    std::string start = indent;
    start.append(6 - std::min<std::size_t>(size.size(), 6), ' ').append(size).append("  ");
    table.push_back({start + row.field, row.contents,
                     row.growth > 0 ? '+' + short_size(row.growth) : "",
                     row.allocated_in.empty() ? "" : "allocated in " + row.allocated_in});
    for (const std::string& note : row.notes)
      table.push_back({std::string(start.size(), ' ') + '(' + note + ')'});
    add_cells(row.children, indent + "  ", table);
  }
}

// One long name does not widen its column for all the rows.
std::string format_rows(const std::vector<HolderRow>& rows) {
  constexpr std::size_t kWidestColumn = 48;
  std::vector<Cells> table;
  add_cells(rows, "  ", table);
  std::array<std::size_t, 3> widths{};
  for (const Cells& cells : table) {
    for (std::size_t i = 0; i < widths.size() && !(cells[1].empty() && cells[2].empty()); ++i) {
      if (const std::size_t width = report::columns_of(cells[i]); width <= kWidestColumn)
        widths[i] = std::max(widths[i], width);
    }
  }
  std::string text;
  for (const Cells& cells : table) {
    std::string line;
    for (std::size_t i = 0, column = 0; i < widths.size(); ++i) {
      line += cells[i];
      column += widths[i] != 0 ? widths[i] + 2 : 0;
      line.append(std::max(column, report::columns_of(line) + (cells[i].empty() ? 0 : 2)) -
                      report::columns_of(line),
                  ' ');
    }
    line += cells.back();
    text += line.substr(0, line.find_last_not_of(' ') + 1) + '\n';
  }
  return text;
}

// What has under a hundredth of the bytes would only be in the way.
constexpr double kLeastShareInText = 0.01;

}  // namespace

std::string short_size(double bytes) {
  constexpr const char* kUnits[] = {" B", " kB", " MB", " GB", " TB"};
  std::size_t unit = 0;
  for (; std::abs(bytes) >= 999.5 && unit + 1 < std::size(kUnits); ++unit) bytes /= 1000;
  std::ostringstream text;
  text.precision(unit != 0 && std::abs(bytes) < 9.95 ? 1 : 0);
  text << std::fixed << bytes << kUnits[unit];
  return text.str();
}

std::string signed_size(double bytes) { return (bytes > 0 ? "+" : "") + short_size(bytes); }

std::string describe_allocators(const stats::Location& location, int most_functions) {
  const std::span<const stats::Frame> frames = report::frames_past_wrappers(location);
  std::string text;
  int count = 0;
  for (const stats::Frame& frame : frames) {
    if (frame.function.empty() || (count != 0 && report::is_system(frame)) ||
        count++ >= most_functions)
      continue;
    text += (text.empty() ? "" : " < ") + report::printable(bare_function(frame.function));
    if (count == 1 && !frame.file.empty())
      text += " (" + report::printable(frame.file.substr(frame.file.rfind('/') + 1)) + ':' +
              std::to_string(frame.line) + ')';
  }
  return text.empty() ? report::place_of(frames.front()) : text;
}

std::vector<HolderRow> holder_rows(const stats::HolderTree& tree, const Growth* growth,
                                   double least_share) {
  return RowMaker(tree, growth, least_share).rows_under(stats::HolderTree::kTop);
}

std::string describe_coverage(const stats::HolderTree& tree) {
  return tree.blocks == 0
             ? ""
             : std::to_string(static_cast<int>(100.0 * static_cast<double>(tree.typed_blocks) /
                                               static_cast<double>(tree.blocks))) +
                   "% of the blocks have a type. A name with () is the function that allocated.";
}

std::string format_holders(const stats::Snapshot& snapshot) {
  const std::string rows = format_rows(holder_rows(snapshot.tree, nullptr, kLeastShareInText));
  const std::string coverage = describe_coverage(snapshot.tree);
  return rows.empty() ? "" : "who holds it:\n" + rows + coverage + (coverage.empty() ? "" : "\n");
}

std::string format_holder_growth(const stats::Snapshot& before, const stats::Snapshot& after) {
  if (before.tree.lines.empty() || after.tree.lines.empty()) return "";
  const Growth growth = growth_of(before, after);
  const std::string rows = format_rows(holder_rows(after.tree, &growth, kLeastShareInText));
  return (rows.empty() ? "" : "who holds what grew:\n" + rows) +
         "held: " + signed_size(growth.held) + ", leaked: " + signed_size(growth.leaked) + '\n';
}

}  // namespace pagefam::command
