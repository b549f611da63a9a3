// Tests which free block each placement and coalescing policy chooses.
#include "support/support.hpp"

namespace {

// The constructor leaves holes of 320, 160 and 640 bytes, in that order and before a larger tail.
struct Holes {
  explicit Holes(pf_placement placement) {
    for (const size_t bytes : {320, 160, 640}) {
      holes.push_back(pf_alloc(family, bytes));
      fence = pf_alloc(family, 16);
    }
    free_all(holes);
    pf_set_placement(family, placement);
  }
  ~Holes() { pf_release_family(family); }

  pf_family* family = fresh_family(1, 1);
  std::vector<void*> holes;
  void* fence = nullptr;
};

TEST(Placement, LargestFirstTakesTheTail) {
  const Holes heap(PF_LARGEST_FIRST);
  EXPECT_GT(pf_alloc(heap.family, 100), heap.fence);
}

TEST(Placement, BestFitTakesTheTightestHole) {
  const Holes heap(PF_BEST_FIT);
  EXPECT_EQ(pf_alloc(heap.family, 100), heap.holes[1]);
}

TEST(Placement, FirstFitGoesBackToTheStartAndNextFitDoesNot) {
  const Holes first(PF_FIRST_FIT);
  EXPECT_EQ(pf_alloc(first.family, 400), first.holes[2]);
  EXPECT_EQ(pf_alloc(first.family, 100), first.holes[0]);
  const Holes next(PF_NEXT_FIT);
  EXPECT_EQ(pf_alloc(next.family, 400), next.holes[2]);
  EXPECT_GT(pf_alloc(next.family, 100), next.holes[2]);
}

TEST(Placement, DeferredCoalescingMergesOnlyWhenNothingFits) {
  pf_family* family = fresh_family(1, 1);
  pf_set_coalescing(family, PF_COALESCE_DEFERRED);
  const size_t fifth = pagefam::os::page_size() / 5;
  const auto blocks = allocate_many(family, 4, fifth);
  free_all({blocks[0], blocks[1], blocks[2]});
  EXPECT_EQ(counts(family), (Counts{5, 4, 1}));
  EXPECT_EQ(pf_alloc(family, 3 * fifth), blocks[0]);
  EXPECT_EQ(pf_release_family(family), 2U);
}

TEST(Placement, APageGoesWithItsLastBlockAfterAChangeOfCoalescing) {
  for (const auto& [before, after] : {std::pair(PF_COALESCE_IMMEDIATE, PF_COALESCE_DEFERRED),
                                      std::pair(PF_COALESCE_DEFERRED, PF_COALESCE_IMMEDIATE)}) {
    pf_family* family = fresh_family(32);
    pf_set_coalescing(family, before);
    const auto blocks = allocate_many(family, 5);
    free_all({blocks[1], blocks[2]});
    pf_set_coalescing(family, after);
    free_all({blocks[0], blocks[4]});
    EXPECT_EQ(pf_family_usage(family).committed_bytes, pagefam::os::page_size());
    pf_free(blocks[3]);
    EXPECT_EQ(pf_family_usage(family).committed_bytes, 0U);
  }
}

TEST(Placement, BadArgumentsAreRefused) {
  errno = 0;
  EXPECT_EQ(pf_set_placement(nullptr, PF_BEST_FIT), -1);
  EXPECT_EQ(errno, EINVAL);
}

}  // namespace
