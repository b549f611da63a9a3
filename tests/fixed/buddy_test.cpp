// Tests how the buddy heap splits and merges its blocks.
#include "support/support.hpp"

constexpr size_t kBasic = 4096;

TEST(Buddy, NineKiBOfThirteenBlocksTakesThreeAndLeavesTwoAndEight) {
  alignas(16) static char buffer[13 * kBasic];
  pagefam::BuddyHeap heap("thirteen", kBasic, {buffer, sizeof buffer});
  void* block = heap.try_allocate(9 * size_t{1024});
  EXPECT_EQ(block, buffer + 2 * kBasic + 32);
  EXPECT_EQ(heap.measure().usage.free_blocks, 2U);
  EXPECT_EQ(heap.measure().free_bytes, 10 * kBasic);
  EXPECT_EQ(heap.measure().largest_free, 8 * kBasic);
  heap.try_free(block);
  EXPECT_EQ(heap.measure().largest_free, 13 * kBasic);
}

TEST(Buddy, OtherCapacitiesArePartitionedAndNeverMerge) {
  pagefam::BuddyHeap heap("twelve", kBasic, 12 * kBasic);  // It is cut into 8, 3 and 1.
  std::vector<void*> blocks;
  while (void* block = heap.try_allocate(1)) blocks.push_back(block);
  EXPECT_EQ(blocks.size(), 12U);
  for (void* block : blocks) heap.try_free(block);
  EXPECT_EQ(heap.measure().usage.free_blocks, 3U);
  EXPECT_EQ(heap.measure().largest_free, 8 * kBasic);
}

TEST(Buddy, ASmashedHeaderIsReportedOnce) {
  pagefam::BuddyHeap heap("smashed", 64, 2 * size_t{64});
  const CapturedFaults faults;
  void* block = std::memset(heap.try_allocate(32), 'x', 64);
  EXPECT_TRUE(heap.try_free(block));
  EXPECT_TRUE(heap.try_free(heap.allocate(32, 1)));
  EXPECT_EQ(faults.kinds, std::vector{PF_FAULT_SMASHED_META});
}
