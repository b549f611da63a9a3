// Tests what an ignored block or family excuses from the leak report.
#include "leaks/sessions.hpp"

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

TEST_F(Leaks, AStalePointerIntoAnEmptiedRunExcusesNothing) {
  pf_family* emptied = fresh_family(8);
  std::vector<void*> cells;
  // The loop allocates until this thread's cache is empty. Once another thread has freed every
  // cell, this one still has a claim on a run that has no cell lent out.
  const auto cached = [&] {
    size_t count = 0;
    inside(emptied).for_each_bin(
        [&](const auto& bin) { count += *pagefam::heap::thread_state::cached_cells(bin); });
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
