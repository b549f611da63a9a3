// Tests that common habits of unmodified programs do not make the heap waste memory.
#include "support/process.hpp"

using Memory = Process;

TEST_F(Memory, ManyThreadsShareRuns) { expect_clean("pagefam run -- habits threads_keep_little"); }

TEST_F(Memory, IdleThreadsLoseTheirCaches) {
  expect_clean("pagefam run -- habits threads_go_idle");
}

TEST_F(Memory, CallocLeavesUntouchedPagesAlone) {
  expect_clean("pagefam run -- habits sparse_tables");
  expect_clean("pagefam run -- habits sparse_tables_after_full_buffers");
}

TEST_F(Memory, CallocOfOneTableAgainAndAgainTakesFewPageFaults) {
  expect_clean("pagefam run -- habits one_table_again_and_again");
}

TEST_F(Memory, EverySizeReusesTheSameAddresses) {
  expect_clean("pagefam run -- habits drifting_sizes");
}

TEST_F(Memory, AHugeBlockGrowsWithoutRoomForBothSizes) {
  expect_clean("pagefam run -- habits growth_within_a_limit");
  expect_clean("pagefam run -- habits aligned_growth_within_a_limit");
}

TEST_F(Memory, ShrinkingNeedsNoMemory) {
  expect_clean("pagefam run -- habits shrinking_with_no_memory_left");
}

TEST_F(Memory, TheSpareRoomOfGrownBuffersIsNotFaultedIn) {
  expect_clean("pagefam run -- habits buffers_that_grew_once");
}

TEST_F(Memory, ResidentMemoryStaysWithinTwiceTheLivePeakAnd64MiB) {
  for (int seed = 1; seed <= 24; ++seed) {
    expect_clean("SEED=" + std::to_string(seed) +
                 " pagefam run --checks fast --stacks 0 -- habits random_sizes_and_operations");
  }
}
