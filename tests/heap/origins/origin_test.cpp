// Tests that every block keeps the line that allocated it.
#include "support/support.hpp"

TEST(Origins, MoreOriginsThanATagCanNameKeepTheirLines) {
  expect_in_child([] {
    constexpr int kLines = 400;
    pf_family* family = pf_register("crowded", 16, 8);
    // The first half of the lines get the last ids that fit.
    for (int line = 1; pagefam::heap::fits_tag(
             pagefam::heap::intern_origin({.file = "filler.c", .line = line}) + kLines / 2);)
      ++line;
    for (int line = 1; line <= kLines; ++line) {
      pf_site site{&pf_detail_unbound, {"crowded", nullptr, 16, 8, nullptr}, "many.c", "f", line};
      pf_detail_alloc(&site, site.type.size, 1, 0);
    }
    std::set<int> lines;
    for (const auto& leak : leaks_now())
      lines.insert(leak.amount.blocks == 1 && leak.family == "crowded" ? leak.location.site.line
                                                                       : 0);
    EXPECT_TRUE(lines.size() == kLines && *lines.begin() == 1 && *lines.rbegin() == kLines);
    EXPECT_NE(run_count(family), 0U);
    EXPECT_GT(inside(family).blocks.live_blocks(), kLines / 2U);
  });
}
