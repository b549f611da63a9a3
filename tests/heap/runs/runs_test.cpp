// Tests the runs of equal cells that serve a hot family.
#include "heap/pages/locks.hpp"
#include "support/support.hpp"

TEST(Runs, AHotFamilyUsesRunsAndCountsExactly) {
  pf_family* family = fresh_family(24);
  const auto blocks = allocate_many(family, 10000);
  EXPECT_EQ(run_count(family), 4U);
  EXPECT_EQ(pf_family_usage(family).live_blocks, 10000U);
  EXPECT_EQ(pf_family_usage(family).live_bytes, 240000U);
  free_all(blocks);
  EXPECT_EQ(pf_family_usage(family).live_blocks, 0U);
  EXPECT_EQ(flaw_of(family), "");
}

TEST(Runs, ThePeakIsAtMostOneBatchAboveTheTruth) {
  for (const size_t count : {10, 100, 1000, 100000}) {
    pf_family* family = fresh_family(8);
    free_all(allocate_many(family, count));
    EXPECT_GE(pf_family_usage(family).peak_bytes, 8 * count);
    EXPECT_LE(pf_family_usage(family).peak_bytes, 8 * (count + std::min<size_t>(count / 16, 256)));
  }
}

TEST(Runs, ArrayCellsRememberTheBytesAskedFor) {
  pf_family* family = fresh_family(1, 1);
  const auto shorter = allocate_many(family, kHot, 33);
  const auto longer = allocate_many(family, kHot, 47);
  EXPECT_EQ(run_count(family), 1U);
  EXPECT_EQ(pf_family_usage(family).live_bytes, kHot * 80);
  EXPECT_EQ(pf_release_family(family), 2 * kHot);
  EXPECT_EQ(flaw_of(family), "");
}

TEST(Runs, TheMiddleOfAnArrayCellIsNoCell) {
  pf_family* family = fresh_family(16);
  const CapturedFaults faults;
  for (const size_t count : {0, 2})
    xfree(static_cast<char*>(allocate_many(family, kHot, count).back()) +
          std::max<size_t>(8, 8 * count));
  EXPECT_EQ(faults.kinds, std::vector(2, PF_FAULT_INTERIOR_POINTER));
  EXPECT_EQ(pf_release_family(family), 2 * kHot);
}

TEST(Runs, CallocZeroesReusedCells) {
  struct zeroed {
    long a, b;
  };
  PF_REGISTER(zeroed);
  for (size_t i = 0; i < 2 * kHot; ++i) {
    const size_t count = 1 + i % 2;
    zeroed* objects = xcalloc(zeroed, count);
    ASSERT_EQ(objects[0].a | objects[count - 1].b, 0);
    std::memset(objects, 0xFF, count * sizeof(zeroed));
    xfree(objects);
  }
}

TEST(Runs, TheReciprocalIsExactForEveryStride) {
  using namespace pagefam::heap;
  for (size_t stride = kMinStride; stride <= kMaxStride; ++stride) {
    const pf_run_entry run{PF_RUN_BYTES, reciprocal_of(stride), 0};
    for (size_t index = 0; index * stride + 1 < PF_RUN_BYTES; ++index) {
      pf_tag* tag = nullptr;
      const uintptr_t cell = run.base + index * stride;
      ASSERT_TRUE(pf_detail_find_tag(&run, cell, &tag) &&
                  reinterpret_cast<uintptr_t>(tag) == run.base + 2 * index);
      ASSERT_FALSE(pf_detail_find_tag(&run, cell + 1, &tag) ||
                   pf_detail_find_tag(&run, cell - 1, &tag));
    }
  }
}

TEST(Runs, ARunThatLostItsTableEntryIsStillServed) {
  struct unlisted {
    long value;
  };
  pf_family* family = PF_REGISTER(unlisted);
  const auto blocks = allocate_many(family, kHot);
  {
    const pagefam::os::Lock lock(pagefam::heap::locks::pool);
    pagefam::heap::page_map::withdraw_run(pagefam::heap::page_map::find(blocks.back())->base);
  }
  for (void* block : blocks) xfree(xrealloc(block, unlisted, 1));
  EXPECT_EQ(pf_family_usage(family).live_blocks, 0U);
  EXPECT_EQ(flaw_of(family), "");
}

TEST(Runs, WritingOverFreedCellsCannotSteerTheHeap) {
  pf_family* family = hot_family(32);
  const auto cells = allocate_many(family, 5000);
  free_all(cells);
  for (void* cell : cells) std::memset(cell, 0x41, 32);
  for (void* cell : allocate_many(family, 5000))
    ASSERT_EQ(pagefam::heap::page_map::find(cell)->family, family);
  EXPECT_EQ(flaw_of(family), "");
  pf_release_family(family);
}
