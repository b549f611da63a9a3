// Tests when pages go back to the system, and that they never pass to another family.
#include "support/support.hpp"

TEST(Pages, MemoryPastTheReserveGoesBackAndTrimReturnsTheRest) {
  pf_trim();
  pf_family* family = fresh_family(1000);
  free_all(allocate_many(family, 64000));
  const size_t kept = pf_family_usage(family).committed_bytes;
  EXPECT_GT(kept, 8U << 20);
  EXPECT_LT(kept, 18U << 20);
  EXPECT_EQ(pf_trim(), kept);
  EXPECT_EQ(pf_family_usage(family).committed_bytes, 0U);
}

TEST(Pages, AnAddressNeverChangesTypeEvenAfterTrim) {
  std::set<uintptr_t> pages;
  pf_family* first = fresh_family(48);
  const auto blocks = allocate_many(first, 20000);
  for (void* block : blocks) pages.insert(reinterpret_cast<uintptr_t>(block) / 4096);
  free_all(blocks);
  pf_trim();
  pf_family* second = fresh_family(48);
  for (void* block : allocate_many(second, 20000))
    ASSERT_FALSE(pages.contains(reinterpret_cast<uintptr_t>(block) / 4096));
  pf_release_family(second);
}
