// Tests what a caller gets from a fixed heap that cannot be made.
#include "support/support.hpp"

TEST(FixedConfig, AHeapThatCouldNotBeMadeGivesNothing) {
  int local = 0;
  errno = 0;
  EXPECT_EQ(PF_FIXED_ALLOC(nullptr, 1), nullptr);
  EXPECT_EQ(errno, EINVAL);
  EXPECT_EQ(pf_fixed_free(nullptr, &local), -1);
  pf_fixed_reset(nullptr);
  EXPECT_EQ(pf_fixed_measure(nullptr).free_bytes, 0U);
}

TEST(FixedConfig, ABadOneIsExplained) {
  const CapturedLog log;
  EXPECT_THROW(pagefam::BumpHeap("odd", 10, 1000), std::invalid_argument);
  EXPECT_THROW(pagefam::FreeListHeap("vast", 16, size_t{1} << 40), std::invalid_argument);
  EXPECT_THAT(log.messages, ElementsAre(Says("multiple of 16"), Says("under 4 GiB")));
}
