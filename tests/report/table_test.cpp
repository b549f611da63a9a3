// Tests the layout and the order of the usage table.
#include "report/usage_text.hpp"
#include "report/wording.hpp"
#include "support/support.hpp"

using namespace pagefam::report;

TEST(Table, HasARowForEachFamilyAndTotals) {
  EXPECT_EQ(format_usage({{"emp_t", 36, {3, 1, 108, 144, 192, 4096}, 1}, {"s", 56, {}, 0}}),
            "family  size  blocks  free  occupied  live bytes  meta bytes  peak  pages  util\n"
            "emp_t     36       4     1         3         108         192   144      1  2.6%\n"
            "s         56       0     0         0           0           0     0      0     -\n"
            "total              4     1         3         108         192   144      1  2.6%\n"
            "4096 bytes committed\n");
}

TEST(Table, Fits100ColumnsWithLongNamesAndLargeFigures) {
  const size_t vast = 99'000'000'000;
  std::string wide;
  for (int i = 0; i < 60; ++i) wide += "型";
  const std::string table = format_usage({{std::string(250, 'X'),
                                           4096,
                                           {vast / 100, vast / 100, vast, vast, vast / 10, vast},
                                           vast / 4096},
                                          {wide, 8}});
  std::istringstream lines(table);
  for (std::string line; std::getline(lines, line);) EXPECT_LE(columns_of(line), 100U) << line;
  EXPECT_EQ(std::ranges::count(table, 'X'), 250);
}

TEST(Table, ListsTheLargestFamilyFirst) {
  void* small = pf_alloc(pf_register("lesser", 8, 8), 1);
  void* large = pf_alloc(pf_register("greater", 800, 8), 1);
  const CapturedLog log;
  pf_print_usage(nullptr);
  EXPECT_THAT(log.text(), ContainsRegex("\ngreater .*\nlesser "));
  free_all({small, large});
}
