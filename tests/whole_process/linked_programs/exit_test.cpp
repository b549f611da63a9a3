// Tests the verdict and the status of a process, however it reaches its exit.
#include "support/process.hpp"

using Exit = Process;

TEST_F(Exit, ACleanOneIsSilentUnlessAsked) {
  expect_clean("verdict clean");
  expect("PAGEFAM_USAGE=1 verdict clean", 0, "item_t");
}

TEST_F(Exit, ALeakPrintsTheTableAndItsLineAndKeepsBufferedOutput) {
  const Outcome outcome = expect("verdict leak", 23, leak_line, "buffered");
  EXPECT_THAT(outcome.err,
              ContainsRegex(
                  "^pagefam: [^\n]* leaked 1 block .40 bytes.*at 0x.*PAGEFAM_STACKS=12\nfamily "));
}

TEST_F(Exit, WhatDestructorsAndHandlersFreeIsNoLeak) {
  expect_clean("verdict freed_at_exit");
  for (const std::string build : {"static", "shared_first", "shared_last"})
    expect_clean("lifetimes_" + build + " destructors");
}

TEST_F(Exit, AllocatingAfterTheReportIsSafe) {
  expect("PAGEFAM_USAGE=1 lifetimes_static after_the_report", 0, "total", "late");
}

TEST_F(Exit, TheReportSurvivesAClosedStderrAndAvoidsItsSuccessor) {
  expect("verdict close_stderr", 23, leak_line);
  EXPECT_EQ(read("reused"), "");
  expect_clean("verdict child_closes_stderr 2>&1 | cat", AllOf(Says(leak_line), Says("child 23")));
  EXPECT_EQ(read("reused"), "");
}

TEST_F(Exit, ExitingFromASignalHandlerDoesNotHang) {
  // The check is skipped only when the signal finds the heap locked.
  EXPECT_THAT(run("for i in 1 2 3 4; do verdict exit_in_handler 2>&1; echo $?; done").out,
              ContainsRegex("^(0\n|pagefam: no leak check[^\n]* signal handler\n125\n){4}$"));
}

TEST_F(Exit, AListOfTenMillionIsOneCause) {
  expect("verdict long_list", 23, "holding 9,999,999 item_t");
}

TEST_F(Exit, PointersAreFollowedAroundAGuardPageWithoutProc) {
  expect("verdict guard_page_without_proc", 23, "holding 1 item_t");
}
