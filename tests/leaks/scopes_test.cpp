// Tests that a scope sees exactly the blocks that were allocated since it opened.
#include "leaks/sessions.hpp"

TEST_F(Leaks, ScopesNestAndSeeOnlyWhatCameAfterThem) {
  session_with(kHot);
  const pagefam::LeakScope outer;
  session_with(1);
  {
    const pagefam::LeakScope inner;
    EXPECT_EQ(inner.leaked_blocks(), 0U);
    session_with(2);
    EXPECT_EQ(inner.leaked_blocks(), 3U);
  }
  EXPECT_EQ(outer.leaked_blocks(), 5U);
}

TEST_F(Leaks, AScopeSeesALeakThatReplacesAnOlderBlockFromTheSameLine) {
  free_all(allocate_many(sessions, kHot));
  session_t* older = session_with(0);
  pf_scope scope = pf_scope_open();
  xfree(older);
  session_with(0);
  EXPECT_EQ(pf_scope_leaked_blocks(&scope), 1U);
  pf_scope_close(&scope);
  EXPECT_EQ(pf_scope_leaked_blocks(&scope), 0U);
}

TEST_F(Leaks, AnOlderIgnoredBlockExcusesWhatAScopeGivesIt) {
  session_t* cache = session_with(0);
  pf_ignore(cache);
  const pagefam::LeakScope scope;
  cache->inbox = xcalloc(message_t, 1);
  EXPECT_EQ(scope.leaked_blocks(), 0U);
}

TEST_F(Leaks, ManyScopesUseUpNoOriginsAndRunsResumeAfterThem) {
  for (int i = 0; i < 100000; ++i) {
    const pagefam::LeakScope scope;
    xfree(session_with(0));
    ASSERT_EQ(scope.leaked_blocks(), 0U);
  }
  for (size_t i = 0; i < kHot; ++i) session_with(0);
  EXPECT_NE(run_count(sessions), 0U);
}

TEST(ScopesOfCells, AHotFamilyKeepsItsRunsAndOnlyNewCellsCount) {
  pf_family* family = hot_family(24);
  const std::vector<void*> before = allocate_many(family, 10);
  pf_scope outer = pf_scope_open();
  const std::vector<void*> early = allocate_many(family, 3000);
  pf_scope inner = pf_scope_open();
  const std::vector<void*> late = allocate_many(family, 7);
  EXPECT_EQ(inside(family).blocks.live_blocks(), 0U);
  EXPECT_EQ(pf_scope_leaked_blocks(&inner), 7U);
  EXPECT_EQ(pf_scope_leaked_blocks(&outer), 3007U);
  pf_scope_close(&inner);
  pf_scope_close(&outer);

  pf_scope next = pf_scope_open();
  EXPECT_EQ(pf_scope_leaked_blocks(&next), 0U);
  pf_scope_close(&next);
  for (const auto& blocks : {before, early, late}) free_all(blocks);
}
