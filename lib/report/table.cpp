#include "report/table.hpp"

#include <algorithm>
#include <numeric>

#include "report/wording.hpp"

namespace pagefam::report {
namespace {

constexpr std::size_t kColumns = 100;
constexpr std::size_t kNarrowestName = 12;

}  // namespace

std::string format_table(const std::vector<Row>& rows) {
  std::vector<std::size_t> widths(rows.front().size());
  for (const Row& row : rows) {
    for (std::size_t i = 1; i < row.size(); ++i) widths[i] = std::max(widths[i], row[i].size());
  }
  const std::size_t digits = std::accumulate(widths.begin(), widths.end(), std::size_t{0});
  const std::size_t gap = digits + 2 * (widths.size() - 1) + kNarrowestName <= kColumns ? 2 : 1;
  const std::size_t room = kColumns - std::min(kColumns, digits + gap * (widths.size() - 1));
  for (const Row& row : rows) {
    if (const std::size_t name = columns_of(row[0]); name <= room)
      widths[0] = std::max(widths[0], name);
  }

  std::string text;
  for (const Row& row : rows) {
    std::string_view name = row[0];
    const bool too_long = columns_of(name) > widths[0];
    while (too_long && !name.empty()) {
      std::string_view line = fitting_prefix(name, kColumns);
      const std::size_t space = line.rfind(' ');
      if (line.size() < name.size() && space != std::string_view::npos && space > kColumns / 2)
        line = line.substr(0, space + 1);
      text.append(line).push_back('\n');
      name.remove_prefix(line.size());
    }
    text.append(name).append(widths[0] - columns_of(name), ' ');
    for (std::size_t i = 1; i < row.size(); ++i)
      text.append(gap + widths[i] - row[i].size(), ' ').append(row[i]);
    text.push_back('\n');
  }
  return text;
}

}  // namespace pagefam::report
