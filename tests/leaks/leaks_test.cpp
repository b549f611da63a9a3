#include <sstream>
#include <thread>

#include <pagefam/fixed.hpp>

#include "support/support.hpp"

namespace {

struct message_t {
  message_t* next;
  void* session;
};
struct session_t {
  message_t* inbox;
};

class Leaks : public testing::Test {
 protected:
  ~Leaks() override {
    pf_release_family(sessions);
    pf_release_family(messages);
  }

  static session_t* session_with(int count, bool points_back = false) {
    session_t* session = nullptr;
    session_line = here(session = xcalloc(session_t, 1));
    for (int i = 0; i < count; ++i)
      session->inbox =
          new (xmalloc(message_t, 1)) message_t{session->inbox, points_back ? session : nullptr};
    return session;
  }
  static inline std::string session_line;

  pf_family* messages = PF_REGISTER(message_t);
  pf_family* sessions = PF_REGISTER(session_t);
  CapturedLog log;
};

TEST_F(Leaks, TheCauseComesFirstWithWhatItHolds) {
  session_with(4000);
  EXPECT_EQ(pf_report_leaks(), 4001U);
  EXPECT_THAT(log.text(),
              Says("\n  1 session_t from " + session_line + ", holding 4,000 message_t\n"));
  const auto leaks = leaks_now();
  ASSERT_EQ(leaks.size(), 2U);
  EXPECT_TRUE(leaks[0].direct && !leaks[0].cycle && !leaks[1].direct);
  EXPECT_EQ(leaks[1].amount.bytes, 4000 * sizeof(message_t));
}

TEST_F(Leaks, ACycleIsNamedAfterItsOwner) {
  session_with(100, true);
  session_with(100, true);
  EXPECT_EQ(pf_report_leaks(), 202U);
  EXPECT_THAT(log.text(), Says("2 session_t from " + session_line +
                               ", each in a cycle, holding 200 message_t"));
}

TEST_F(Leaks, TypesThatHoldEachOtherInTurnAreListedOnceForEachHolder) {
  session_t* session = xcalloc(session_t, 1);
  for (int i = 0; i < 10; ++i) {
    session->inbox = xcalloc(message_t, 1);
    session_t* next = session_with(0);
    session->inbox->session = next;
    session = next;
  }
  EXPECT_EQ(pf_report_leaks(), 21U);
  EXPECT_THAT(log.text(), ContainsRegex("\n    holds 1 message_t [^\n]*\n      holds 10 session_t "
                                        "[^\n]*\n        holds 9 message_t [^\n]*\n*$"));
}

TEST_F(Leaks, WhatHangsOffACycleIsNotACause) {
  session_t* below = session_with(0);
  message_t* ring = xcalloc(message_t, 1);
  ring->next = new (xmalloc(message_t, 1)) message_t{ring, below};
  const auto leaks = leaks_now();
  ASSERT_EQ(std::ranges::count_if(leaks, &pagefam::stats::Leak::direct), 1);
  EXPECT_TRUE(leaks[0].cycle);
  EXPECT_EQ(leaks[0].family, "message_t");
}

TEST_F(Leaks, ABlockThatPointsToItselfIsNoCycle) {
  message_t* message = xcalloc(message_t, 1);
  message->next = message;
  EXPECT_FALSE(leaks_now().at(0).cycle);
}

TEST_F(Leaks, ManyFromOneLineAreOneEntryAndTheLargestIsFirst) {
  session_with(0);
  for (int i = 0; i < 100000; ++i) xcalloc(message_t, 1);
  const auto leaks = leaks_now();
  ASSERT_EQ(leaks.size(), 2U);
  EXPECT_EQ(leaks[0].amount.blocks, 100000U);
  EXPECT_EQ(leaks[0].samples.size(), 3U);
}

TEST_F(Leaks, ASampleIsTheBlocksAddress) {
  std::ostringstream address;
  address << session_with(0);
  EXPECT_EQ(leaks_now().at(0).samples.at(0).hex(), address.str());
}

TEST_F(Leaks, AnIgnoredBlockExcusesWhatItHoldsAndNoMore) {
  pf_ignore(session_with(300));
  session_with(2);
  EXPECT_EQ(pf_report_leaks(), 3U);
  EXPECT_THAT(log.text(), Says("ignored 301 blocks"));
}

TEST_F(Leaks, AnIgnoredBlockStaysSoThroughReallocButNotThroughReuse) {
  free_all(allocate_many(sessions, kHot));
  session_t* kept = session_with(0);
  pf_ignore(kept);
  for (const size_t count : {1, 5, 50000}) kept = xrealloc(kept, session_t, count);
  EXPECT_EQ(pf_report_leaks(), 0U);
  session_with(0);
  EXPECT_EQ(pf_report_leaks(), 1U);
}

TEST_F(Leaks, AnIgnoredFamilyMayOutliveMain) {
  pf_family* family = fresh_family(sizeof(void*));
  pf_ignore_family(family);
  *static_cast<void**>(pf_alloc(family, 1)) = session_with(3);
  EXPECT_EQ(pf_report_leaks(), 0U);
  pf_release_family(family);
}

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

TEST_F(Leaks, AStalePointerIntoAnEmptiedRunExcusesNothing) {
  pf_family* emptied = fresh_family(8);
  std::vector<void*> cells;
  // The loop allocates until this thread's cache is empty. Once another thread has freed every
  // cell, this one still has a claim on a run that has no cell lent out.
  const auto cached = [&] {
    size_t count = 0;
    inside(emptied).for_each_bin([&](const auto& bin) { count += bin.cached_cells(); });
    return count;
  };
  while (cells.size() < kHot || cached() != 0) cells.push_back(pf_alloc(emptied, 1));
  std::thread(free_all, cells).join();
  session_with(20000);
  message_t* ignored = new (xmalloc(message_t, 1)) message_t{nullptr, cells.back()};
  pf_ignore(ignored);
  EXPECT_EQ(pf_report_leaks(), 20001U);
}

TEST_F(Leaks, IgnoringWhatIsNoLiveBlockWarnsAndChangesNothing) {
  session_t* freed = session_with(0);
  const std::unique_ptr<int> foreign = std::make_unique<int>();
  session_with(0);
  xfree(freed);
  pf_ignore(freed);
  pf_ignore(foreign.get());
  EXPECT_THAT(log.messages, AllOf(testing::SizeIs(2), testing::Each(Says("not in a live block"))));
  EXPECT_EQ(pf_report_leaks(), 1U);
}

TEST_F(Leaks, ABlockOfAFixedHeapIsHeldWhateverItsBufferIs) {
  for (pf_family* family : {fresh_family(2048, 16), hot_family(2048, 16)}) {
    pagefam::BumpHeap inner("inner", 16, {pf_alloc(family, 1), 2048});
    session_t* holder = session_with(0);
    pf_ignore(holder);
    holder->inbox = static_cast<message_t*>(inner.allocate(32));
    EXPECT_EQ(pf_report_leaks(), 0U);
    inner.reset();
    pf_release_family(family);
  }
}

TEST_F(Leaks, AnyPointerIntoABlockWillIgnoreIt) {
  free_all(allocate_many(messages, kHot));
  for (const size_t count : {1, 1000, 1000000})
    pf_ignore(&xcalloc(message_t, count)[count - 1].session);
  EXPECT_EQ(pf_report_leaks(), 0U);
}

}  // namespace
