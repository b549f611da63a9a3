// Tests when a thread's frees prefetch, and in which direction.
#include <random>

#include "support/support.hpp"

namespace {

constexpr size_t kLongStream = 40000;

// Gives cells of each family in turn, so that each family's lie in order of address.
std::vector<void*> streams_of(const std::vector<pf_family*>& families) {
  std::vector<void*> cells(kLongStream * families.size());
  for (size_t i = 0; i < cells.size(); ++i) cells[i] = pf_alloc(families[i % families.size()], 1);
  return cells;
}

class LookAhead : public testing::Test {
 protected:
  std::vector<void*> two_streams = streams_of({fresh_family(32), fresh_family(48)});
};

TEST_F(LookAhead, FollowsRisingStreamsUntilTheNextRefill) {
  free_all(two_streams);
  EXPECT_GT(pf_detail_thread->ahead, 0);
  hot_family(32);
  EXPECT_EQ(pf_detail_thread->ahead, 0);
}

TEST_F(LookAhead, FollowsFallingStreams) {
  std::ranges::reverse(two_streams);
  free_all(two_streams);
  EXPECT_LT(pf_detail_thread->ahead, 0);
}

TEST_F(LookAhead, IsOffForASingleStreamAndForScatteredFrees) {
  free_all(streams_of({fresh_family(32)}));
  EXPECT_EQ(pf_detail_thread->ahead, 0);
  std::ranges::shuffle(two_streams, std::mt19937(1));
  free_all(two_streams);
  EXPECT_EQ(pf_detail_thread->ahead, 0);
}

TEST_F(LookAhead, StillTellsOwnCellsFromAnotherThreads) {
  pf_family* family = hot_family(16);
  void* own = pf_alloc(family, 1);
  std::vector<void*> theirs;
  std::thread([&] { theirs = allocate_many(family, 2); }).join();
  pf_free(theirs[0]);  // This opens the second cache, so that the next such free is inline.
  free_all(two_streams);
  ASSERT_NE(pf_detail_thread->ahead, 0);
  pf_free(own);
  pf_free(theirs[1]);
  void* next = pf_alloc(family, 1);
  EXPECT_NE(next, theirs[1]);
  pf_free(next);
}

}  // namespace
