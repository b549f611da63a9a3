// Tests that the bump heap gets room back only when it is reset.
#include "support/support.hpp"

TEST(Bump, AFreeGivesNoRoomBackAndAResetGivesAll) {
  pagefam::BumpHeap heap("bump", 64, 128);
  void* first = heap.try_allocate(40);
  heap.try_free(first);
  EXPECT_NE(heap.allocate(40), first);
  EXPECT_EQ(heap.try_allocate(40), nullptr);
  heap.reset();
  EXPECT_EQ(heap.try_allocate(100), first);
  heap.reset();
}
