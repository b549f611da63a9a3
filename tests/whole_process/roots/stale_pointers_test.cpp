// Tests that what only looks like a pointer does not hide a leak.
#include "support/process.hpp"

using StalePointers = Process;

TEST_F(StalePointers, NeitherOldContentsNorEndPointersCountInACheck) {
  for (const std::string& way :
       std::vector<std::string>{"pagefam run ", "pagefam run --stacks 0 ", preloaded}) {
    for (const std::string scenario :
         {"stale in_reused_blocks", "stale in_regrown_blocks", "stale in_end_pointers"})
      expect(way + scenario, 23, "leaked 700 blocks");
  }
  expect("verdict stale_in_an_ignored_block", 23, "leaked 1 block (80 bytes)");
}

TEST_F(StalePointers, BytesOfAFileThatShareAPageWithVariablesDoNotCount) {
  expect("pagefam run stale beside_the_variables_of_modules", 23, "leaked 6 blocks (738 bytes)");
  expect("stale_with_new beside_the_variables_of_modules", 23, "leaked 6 blocks (738 bytes)");
  expect_clean("pagefam run stale keep_after_the_variables_of_the_loader");
}

TEST_F(StalePointers, OldContentsDoNotCountWhileAnotherThreadClearsThem) {
  expect("pagefam run hosts check_while_a_thread_allocates", 0, "leaked 1 block (40 bytes)");
}

TEST_F(StalePointers, AnEndedThreadHoldsNothingButAResultThatCanStillBeAskedFor) {
  for (const std::string way : {"pagefam run stale ", "stale_with_new "}) {
    for (const std::string scenario :
         {"on_a_stack_with_no_listed_guard", "on_a_stack_with_no_guard", "as_a_joined_result",
          "as_a_detached_result"})
      expect(way + scenario, 23, "leaked 1 block (123 bytes)");
    expect_clean(way + "keep_a_result");
    expect_clean(way + "keep_an_argument");
  }
  expect("pagefam run stale as_a_c11_argument", 23, "leaked 1 block (123 bytes)");
}

TEST_F(StalePointers, WhatOnlyATypedLeakHoldsIsLeakedUnderIt) {
  expect("pagefam run verdict mixed_tree", 23,
         "leaked 4 blocks (1,000,088 bytes)\n  1 item_t from");
  EXPECT_THAT(read(".err"), Says(marked("verdict.c", "mixed") + ", holding"));
}
