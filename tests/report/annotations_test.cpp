// Tests the annotations that show leaks in GitHub Actions.
#include "report/leak_text.hpp"
#include "support/support.hpp"

using namespace pagefam::report;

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
