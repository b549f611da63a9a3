// Tests the listing of a family's blocks and runs.
#include "support/support.hpp"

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
