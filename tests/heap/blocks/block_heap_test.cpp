// Tests how a family splits, merges, grows and limits its blocks.
#include <sys/mman.h>

#include "support/support.hpp"

TEST(Blocks, ColdFamiliesSplitMergeAndReturnTheirPages) {
  pf_family* t = fresh_family(36, 4);
  pf_family* s = fresh_family(56);
  const auto committed = [&] {
    return pf_family_usage(t).committed_bytes + pf_family_usage(s).committed_bytes;
  };
  const auto ts = allocate_many(t, 3);
  const auto ss = allocate_many(s, 2);
  EXPECT_EQ(counts(t), (Counts{4, 1, 3}));
  EXPECT_EQ(counts(s), (Counts{3, 1, 2}));
  EXPECT_EQ(committed(), 2 * pagefam::os::page_size());

  free_all({ts[0], ts[2], ss[1]});
  EXPECT_EQ(counts(t), (Counts{3, 2, 1}));
  EXPECT_EQ(counts(s), (Counts{2, 1, 1}));
  EXPECT_EQ(committed(), 2 * pagefam::os::page_size());

  free_all({ts[1], ss[0]});
  EXPECT_EQ(counts(t), (Counts{0, 0, 0}));
  EXPECT_EQ(counts(s), (Counts{0, 0, 0}));
  EXPECT_EQ(committed(), 0U);
}

TEST(Blocks, FreeMergesBothNeighbours) {
  pf_family* family = fresh_family(32);
  const auto blocks = allocate_many(family, 5);
  free_all({blocks[1], blocks[3]});
  EXPECT_EQ(counts(family), (Counts{6, 3, 3}));
  pf_free(blocks[2]);
  EXPECT_EQ(counts(family), (Counts{4, 2, 2}));
  EXPECT_EQ(flaw_of(family), "");
  free_all({blocks[0], blocks[4]});
}

TEST(Blocks, ARemainderTooSmallForAMetaBlockComesBackWithTheFree) {
  pf_family* family = fresh_family(1, 1);
  pf_set_placement(family, PF_FIRST_FIT);
  void* first = pf_alloc(family, 256);
  void* fence = pf_alloc(family, 16);
  pf_free(first);
  void* smaller = pf_alloc(family, 224);
  EXPECT_EQ(smaller, first);
  EXPECT_EQ(counts(family), (Counts{3, 1, 2}));
  pf_free(smaller);
  EXPECT_EQ(pf_alloc(family, 256), first);
  pf_release_family(family);
  EXPECT_NE(fence, nullptr);
}

TEST(Blocks, ReallocGrowsInPlaceWhenTheNextBlockIsFree) {
  struct grower {
    int value;
  };
  PF_REGISTER(grower);
  grower* array = xcalloc(grower, 10);
  grower* next = xmalloc(grower, 100);
  grower* fence = xmalloc(grower, 1);
  array[9].value = 7;
  xfree(next);
  EXPECT_EQ(xrealloc(array, grower, 100), array);
  grower* moved = xrealloc(array, grower, 500);
  EXPECT_NE(moved, array);
  EXPECT_EQ(moved[9].value, 7);
  EXPECT_EQ(moved[8].value, 0);
  free_all({moved, fence});
}

TEST(Blocks, HugeBlocksKeepTheirContentsThroughRealloc) {
  using huge_byte = unsigned char;
  pf_family* family = PF_REGISTER(huge_byte);
  huge_byte* data = nullptr;
  size_t kept = 0;
  for (const size_t bytes : {100, 3 << 20, 40 << 20, 2 << 20, 5000}) {
    data = xrealloc(data, huge_byte, bytes);
    kept = std::min(kept, bytes);
    EXPECT_EQ(static_cast<size_t>(std::count(data, data + kept, 9)), kept);
    std::memset(data, 9, kept = bytes);
    EXPECT_EQ(pf_family_usage(family).live_bytes, bytes);
    EXPECT_EQ(flaw_of(family), "");
  }
  xfree(data);
  EXPECT_EQ(pf_family_usage(family).live_bytes, 0U);
}

// A page that started inside a simulated VM page would take a neighbour with it when it is
// unmapped.
TEST(Blocks, AHugeBlockThatHasToMoveStillFillsWholeVmPages) {
  using moving_byte = signed char;
  pf_family* family = PF_REGISTER(moving_byte);
  moving_byte* data = nullptr;
  std::vector<std::span<std::byte>> obstacles;
  for (size_t bytes = 1'100'000; bytes < 20'000'000; bytes += bytes / 3) {
    data = xrealloc(data, moving_byte, bytes);
    EXPECT_EQ(flaw_of(family), "");
    void* mapped = mmap(nullptr, 2 * bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    obstacles.emplace_back(static_cast<std::byte*>(mapped), 2 * bytes);
  }
  xfree(data);
  for (const auto& obstacle : obstacles) munmap(obstacle.data(), obstacle.size());
}

TEST(Blocks, EverySizeAndAlignmentWorksColdAndHot) {
  const std::pair<size_t, size_t> shapes[] = {{1, 1},    {3, 1},    {36, 64},      {4096, 4096},
                                              {5000, 8}, {9000, 8}, {64, 1 << 16}, {64, 1 << 21}};
  for (const auto& [size, align] : shapes) {
    pf_family* family = fresh_family(size, align);
    std::set<void*> blocks;
    for (size_t i = 0; i < 300; ++i) {
      void* block = pf_alloc(family, i % 3);
      ASSERT_EQ(reinterpret_cast<uintptr_t>(block) % align, 0U) << size;
      ASSERT_TRUE(blocks.insert(std::memset(block, 0xAB, size * (i % 3))).second);
    }
    EXPECT_EQ(pf_family_usage(family).live_bytes, 300 * size);
    EXPECT_EQ(flaw_of(family), "");
    free_all({blocks.begin(), blocks.end()});
    pf_trim();
    EXPECT_EQ(pf_family_usage(family).committed_bytes, 0U);
  }
}

TEST(Blocks, APinnedFamilyStopsUsingRunsAtOnce) {
  pf_family* family = hot_family(24);
  ASSERT_NE(run_count(family), 0U);
  pf_pin_to_blocks(family);
  pf_trim();
  const auto blocks = allocate_many(family, kHot);
  EXPECT_EQ(run_count(family), 0U);
  free_all(blocks);
}

TEST(Blocks, ALimitIsExactEvenForAFamilyThatWasHot) {
  pf_family* family = hot_family(100, 4);
  auto blocks = allocate_many(family, 4);
  pf_set_limit(family, 1000);
  for (int i = 0; i < 6; ++i) ASSERT_NE(blocks.emplace_back(pf_alloc(family, 1)), nullptr);
  errno = 0;
  EXPECT_EQ(pf_alloc(family, 1), nullptr);
  EXPECT_EQ(errno, ENOMEM);
  pf_free(blocks[0]);
  EXPECT_NE(pf_alloc(family, 1), nullptr);
  EXPECT_EQ(pf_release_family(family), 10U);
}

TEST(Blocks, TheValidatorNoticesDamage) {
  pf_family* family = fresh_family(32);
  auto* block = static_cast<char*>(pf_alloc(family, 1));
  block[-48] ^= 1;
  const CapturedLog log;
  EXPECT_EQ(pf_validate(), 0);
  EXPECT_THAT(log.text(), Says("a meta block is smashed"));
  block[-48] ^= 1;
  EXPECT_EQ(pf_validate(), 1);
  pf_free(block);
}

TEST(Blocks, AReallocThatMovesCountsOnlyItsGrowthAgainstTheLimit) {
  struct budgeted {
    char byte;
  };
  pf_set_limit(PF_REGISTER(budgeted), 2 << 20);
  budgeted* block = nullptr;
  for (const size_t bytes : {100, 2 << 20, 10})
    ASSERT_NE(block = xrealloc(block, budgeted, bytes), nullptr);
  xfree(block);
}
