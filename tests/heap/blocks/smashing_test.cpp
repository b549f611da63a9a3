// Tests that a write over a meta block is reported and cannot steer the heap.
#include "support/support.hpp"

TEST(Smashing, AnOverrunIsReportedOnceAndTheHeapGoesOn) {
  expect_in_child([] {
    const CapturedFaults faults;
    pf_family* family = fresh_family(32);
    const auto blocks = allocate_many(family, 4);
    std::memset(blocks[1], 'x', 32 + 40);
    free_all(blocks);
    EXPECT_EQ(faults.kinds, std::vector{PF_FAULT_SMASHED_META});
    EXPECT_THAT(faults.text(), Says("the block before it was allocated at"));
    free_all(allocate_many(family, kHot));
    EXPECT_EQ(pf_family_usage(family).live_blocks, 0U);
    EXPECT_EQ(flaw_of(family), "");
  });
}

TEST(Smashing, NoWordOfAnyMetaBlockCanLeadOutsideTheFamily) {
  expect_in_child([] {
    static char outside[4096];
    for (size_t target = 0; target < 12; ++target) {
      for (size_t word = 1; word <= 6; ++word) {
        const CapturedFaults faults;
        pf_family* family = fresh_family(32);
        // The site gives its own file and line, which spares each fault message the slow reading of
        // debug information.
        pf_site site{
            &pf_detail_unbound, {inside(family).name, nullptr, 32, 8, nullptr}, "a.c", "f", 1};
        std::array<void*, 12> blocks;
        for (void*& block : blocks) block = pf_detail_alloc(&site, site.type.size, 1, 0);
        for (size_t i = 0; i < blocks.size(); i += 2) xfree(blocks[i]);
        static_cast<void**>(blocks[target])[-static_cast<int>(word)] = outside + 1024;
        for (size_t i = 1; i < blocks.size(); i += 2) xfree(blocks[i]);
        for (int i = 0; i < 30; ++i)
          EXPECT_EQ(
              pagefam::heap::page_map::find(pf_detail_alloc(&site, site.type.size, 1, 0))->owner,
              &inside(family).owner);
        // A free block's link may be rewritten before it is ever read.
        const bool is_link = target % 2 == 0 && word <= 3;
        EXPECT_TRUE(faults.kinds.size() == 1 || (is_link && faults.kinds.empty()))
            << target << ' ' << word;
        EXPECT_EQ(flaw_of(family), "") << target << ' ' << word;
      }
    }
    EXPECT_EQ(std::count(std::begin(outside), std::end(outside), 0), 4096);
  });
}

// A meta block's state lies so far before its data.
constexpr ptrdiff_t kStateOffset = -28;

TEST(Smashing, AFreeBlockThatSeemsLiveIsFoundWhenItsPageShouldGo) {
  expect_in_child([] {
    const CapturedFaults faults;
    const auto blocks = allocate_many(fresh_family(32), 2);
    pf_free(blocks[0]);
    static_cast<char*>(blocks[0])[kStateOffset] = 1;
    ASSERT_TRUE(pagefam::heap::Block::of(blocks[0]).is_live());
    pf_free(blocks[1]);
    EXPECT_EQ(faults.kinds, std::vector{PF_FAULT_SMASHED_META});
  });
}

TEST(Smashing, AChangeOfCoalescingHidesNoSmashedLink) {
  expect_in_child([] {
    const CapturedFaults faults;
    pf_family* family = fresh_family(32);
    const auto blocks = allocate_many(family, 2);
    pf_free(blocks[0]);
    static_cast<long*>(blocks[0])[-1] = 7;
    pf_set_coalescing(family, PF_COALESCE_DEFERRED);
    pf_free(blocks[1]);
    EXPECT_EQ(faults.kinds, std::vector{PF_FAULT_SMASHED_META});
  });
}

TEST(Smashing, AnEndToDeferredCoalescingMergesBlocksBeyondASmashedOne) {
  expect_in_child([] {
    const CapturedFaults faults;
    pf_family* family = fresh_family(32);
    pf_set_coalescing(family, PF_COALESCE_DEFERRED);
    const auto blocks = allocate_many(family, 5);
    free_all({blocks[2], blocks[3]});
    static_cast<char*>(blocks[0])[kStateOffset] = 9;
    pf_set_coalescing(family, PF_COALESCE_IMMEDIATE);
    EXPECT_EQ(faults.kinds, std::vector{PF_FAULT_SMASHED_META});
    EXPECT_EQ(flaw_of(family), "");
  });
}

TEST(Smashing, AnUnderflowOfABlockIsCaughtWithDefaultChecks) {
  const CapturedFaults faults;
  auto* block = static_cast<char*>(pf_alloc(fresh_family(32), 1));
  block[-1] = 0;
  xfree(block);
  EXPECT_EQ(faults.kinds, std::vector{PF_FAULT_UNDERFLOW});
}
