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

// The survivors of these scenarios are dropped on purpose.
static std::string habit(const std::string& name) {
  return "PAGEFAM_LEAKS=off " + preloaded + "habits " + name;
}

TEST_F(Memory, ThreadsThatOnlyFreeKeepLittle) { expect_clean(habit("workers_only_free")); }

TEST_F(Memory, FreePagesInsideRunsGoBack) { expect_clean(habit("bursts_with_survivors")); }

TEST_F(Memory, ATrimPassesOverRunsThatHaveNotChanged) {
  expect_clean("strace -o trace -e trace=madvise env " + habit("trims_again_and_again"));
  EXPECT_LT(std::stoi(run("grep -c MADV_DONTNEED trace").out), 12000);
}

TEST_F(Memory, AQuietProgramKeepsABoundedReserve) { expect_clean(habit("waves_and_then_quiet")); }

TEST_F(Memory, AHeaderOnAPowerOfTwoWastesLittle) {
  expect_clean(habit("buffers_just_past_a_power_of_two"));
}

TEST_F(Memory, AddressSpaceDoesNotDrain) {
  expect_clean(habit("phases_within_a_limit"));
  expect_clean(habit("rounds_within_a_limit"));
}

TEST_F(Memory, MalloptKeepsMemoryAndRefusesTheRest) {
  expect_clean(habit("memory_kept_by_mallopt"));
  expect_clean("SEED=1 " + habit("huge_blocks_resized_with_all_memory_kept"));
}

TEST_F(Memory, LargePagesWasteLittleAndServeVastBuffers) {
  if (getpagesize() != 4096 || !std::filesystem::exists("/sys/kernel/mm/transparent_hugepage"))
    GTEST_SKIP() << "This system has no large pages of 2 MiB.";
  for (const std::string name :
       {"buffers_that_stay_empty", "empty_buffers_where_full_ones_were",
        "buffers_that_leave_a_rest", "a_buffer_that_grows_vast", "a_buffer_that_grows_again",
        "a_sparse_table_that_grows", "a_sparse_table_that_is_copied", "a_buffer_that_opts_out",
        "a_buffer_that_opts_out_in_part"})
    expect_clean("PAGEFAM_LEAKS=off large_pages " + name);
  const std::string untyped = "PAGEFAM_LEAKS=off " + preloaded + "large_pages_untyped ";
  expect_clean(untyped + "buffers_that_stay_empty");
  expect_clean(untyped + "buffers_aligned_to_large_pages");
}

TEST_F(Memory, LargePagesCanBeTurnedOff) {
  expect_clean("PAGEFAM_LARGE_PAGES=0 " + habit("nothing_faulted_in_ahead"));
}
