// Tests when pages go back to the system, and that they never pass to another family.
#include <sys/syscall.h>

#include "heap/pages/reserve.hpp"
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

TEST(Pages, TheReserveGrowsWhenMemoryIsMissedAndThenDecays) {
  pf_trim();
  pf_family* family = fresh_family(1000);
  for (int wave = 0; wave < 2; ++wave) free_all(allocate_many(family, 64000));
  EXPECT_GT(pf_family_usage(family).committed_bytes, 48U << 20);
  pagefam::heap::reserve::decay(300);
  pagefam::heap::reserve::purge();
  EXPECT_LT(pf_family_usage(family).committed_bytes, 18U << 20);
}

TEST(Pages, OneSizeOfAFamilyReusesTheAddressesOfAnother) {
  pf_family* family = fresh_family(1, 1);
  std::set<uintptr_t> units;
  for (size_t bytes = 100; bytes < 200000; bytes *= 2) {
    const auto blocks = allocate_many(family, (8 << 20) / bytes, bytes);
    for (void* block : blocks) units.insert(pagefam::address_of(block) / pagefam::heap::kUnit);
    free_all(blocks);
  }
  EXPECT_LT(units.size() * pagefam::heap::kUnit, 24U << 20);
}

TEST(Pages, AHugeBlockIsCutFromFreedOnesAndGrowsIntoThem) {
  using vast = char8_t;
  pf_family* family = PF_REGISTER(vast);
  free_all(allocate_many(family, 2, 2 << 20));
  pf_trim();
  vast* whole = xmalloc(vast, 12 << 20);
  xfree(whole);
  vast* part = xmalloc(vast, 2 << 20);
  EXPECT_EQ(part, whole);
  EXPECT_EQ(xrealloc(part, vast, 9 << 20), whole);
  EXPECT_EQ(flaw_of(family), "");
  pf_release_family(family);
}

TEST(Pages, ABufferThatIsTakenAgainAndAgainNeverNeedsRoomForTwo) {
  pf_trim();
  pf_family* family = fresh_family(1, 1);
  void* kept = nullptr;
  for (int round = 0; round < 5; ++round) {
    void* buffer = pf_alloc(family, 3'000'000);
    // The first goes back to the kernel, since the family is not yet hot.
    if (round > 1) {
      EXPECT_EQ(buffer, kept) << round;
    }
    pf_free(kept = buffer);
  }
}

TEST(Pages, LockedMemoryThatCouldNotGoBackIsStillZeroForCalloc) {
  using locked = char16_t;
  PF_REGISTER(locked);
  locked* first = xmalloc(locked, 100);
  // The system call is made directly, because a sanitizer turns mlock into nothing.
  ASSERT_EQ(syscall(SYS_mlock, std::memset(first, 1, 200), 200), 0);
  xfree(first);
  locked* second = xcalloc(locked, 100);
  EXPECT_TRUE(second == first && second[0] == 0 && second[99] == 0);
  xfree(second);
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

// Growth makes sparse runs give their pages back, which a busy server would then fault in again.
TEST(Pages, ReusingTrimmedRunsCountsAsGrowthOnlyAfterAPause) {
  if (pagefam::os::page_size() > 16384) GTEST_SKIP() << "A run is then one page.";
  const auto counts_as_growth = [](size_t bytes, unsigned pause_microseconds) {
    pf_family* family = hot_family(bytes);
    const auto cells = allocate_many(family, 160);
    for (size_t i = 0; i < cells.size(); ++i) {
      if (i % 8 != 0) pf_free(cells[i]);
    }
    pf_trim();
    if (pause_microseconds != 0) usleep(pause_microseconds);
    const size_t before = pagefam::heap::reserve::missed_bytes;
    allocate_many(family, 70);
    const bool has_grown = pagefam::heap::reserve::missed_bytes != before;
    pf_release_family(family);
    return has_grown;
  };
  for (const size_t bytes : {4096U, 131072U}) {
    EXPECT_TRUE(counts_as_growth(bytes, 70000)) << bytes;
    // A busy machine may add a pause to a try, but not to all of them.
    int tries = 0;
    while (tries < 20 && counts_as_growth(bytes, 0)) ++tries;
    EXPECT_LT(tries, 20) << bytes;
  }
}

TEST(Pages, TrimGivesBackTheFreePagesAroundSurvivorsAndLeavesThoseWhole) {
  if (pagefam::os::page_size() > 16384) GTEST_SKIP() << "A run is then one page.";
  pf_family* family = fresh_family(64);
  const auto cells = allocate_many(family, 100000);
  for (size_t i = 0; i < cells.size(); ++i) {
    std::memset(cells[i], 7, 64);
    if (i % 900 != 0) pf_free(cells[i]);
  }
  const size_t before = pf_family_usage(family).committed_bytes;
  pf_trim();
  EXPECT_LT(pf_family_usage(family).committed_bytes, before * 2 / 3);
  for (size_t i = 0; i < cells.size(); i += 900)
    ASSERT_EQ(std::count(static_cast<char*>(cells[i]), static_cast<char*>(cells[i]) + 64, 7), 64);
  // To use those pages again after a pause is growth, for which other sparse runs make way.
  usleep(70000);
  const size_t missed = pagefam::heap::reserve::missed_bytes;
  allocate_many(family, 90000);
  EXPECT_GT(pagefam::heap::reserve::missed_bytes - missed, before / 4);
  EXPECT_EQ(flaw_of(family), "");
  pf_release_family(family);
}
