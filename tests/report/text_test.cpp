#include <sstream>

#include "report/leak_text.hpp"
#include "report/usage_text.hpp"
#include "report/wording.hpp"
#include "support/support.hpp"

namespace {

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

TEST(Wording, ANameCannotSteerTheTerminal) {
  EXPECT_EQ(printable("a\x1b[2J\n\xFF é {} \xC2\x9B"), "a\\x1b[2J\\x0a\\xff é {} \\xc2\\x9b");
}

TEST(BlockListing, ShowsBlocksWithNeighboursAndOriginsAndARunAsOneLine) {
  struct listed {
    char bytes[36];
  };
  pf_family* family = PF_REGISTER(listed);
  const std::string place = here(xmalloc(listed, 1));
  const CapturedLog log;
  pf_print_blocks(nullptr, family);
  EXPECT_THAT(log.text(),
              ContainsRegex("0x[0-9a-f]+ live size 36 +offset 48 +prev - +next 0x[0-9a-f]+ "));
  EXPECT_THAT(log.text(), Says(place));
  EXPECT_THAT(log.text(),
              ContainsRegex("free size [0-9]+ +offset 144 +prev 0x[0-9a-f]+ +next -\n"));
  allocate_many(family, 163);
  pf_print_blocks(nullptr, family);
  EXPECT_THAT(log.messages.back(),
              ContainsRegex("run 0x[0-9a-f]+: 65536 bytes, [0-9]+ cells of 36 bytes, 100 live"));
  pf_release_family(family);
}

TEST(Annotations, AreRelativeToTheWorkspaceAndEscaped) {
  pagefam::stats::Snapshot snapshot;
  snapshot.leaks.push_back(
      {{"50%\n::x", {{"", "/ws/a,b.c", 7, "", 0}, {}}, {1, 8}}, true, false, {}, {}});
  EXPECT_EQ(format_annotations(snapshot, "/ws", true),
            "::error file=a%2Cb.c,line=7,title=Memory leak::1 50%25\\x0a::x from /ws/a,b.c:7\n");
}

TEST(Annotations, NameAFileThatWasCompiledFromABuildFolderByItsPathFromTheRoot) {
  for (const std::string file : {"src/a.c", "./src/a.c", "../../src/a.c"}) {
    pagefam::stats::Snapshot snapshot;
    snapshot.leaks.push_back({{"t", {{"", file, 7, "", 0}, {}}, {1, 8}}, true, false, {}, {}});
    EXPECT_THAT(format_annotations(snapshot, "/ws", true), Says(" file=src/a.c,line=7,"));
  }
}

TEST(Log, ACallbackMayAllocateAndReport) {
  static int calls;
  calls = 0;
  pf_set_log_callback(
      [](pf_log_level, const char*, void*) {
        free_all(allocate_many(fresh_family(8), kHot));
        calls += pf_report_leaks() == 0 ? 1 : 0;
      },
      nullptr);
  pf_print_usage(nullptr);
  pf_set_log_callback(nullptr, nullptr);
  EXPECT_EQ(calls, 1);
}

}  // namespace
