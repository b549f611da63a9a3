// Tests leak checks that run while other threads allocate, exit or are cancelled.
#include "support/process.hpp"

using OtherThreads = Process;

TEST_F(OtherThreads, BusyThreadsNeitherCrashNorHangTheExit) {
  expect_clean(
      "for i in {1..20}; do verdict busy_threads 2>/dev/null; [[ $? =~ ^(0|23)$ ]] || exit 1; "
      "done");
}

TEST_F(OtherThreads, AnotherThreadMayMakeGuardPagesDuringACheck) {
  expect_clean("verdict guard_pages_come_and_go");
}

TEST_F(OtherThreads, ARuleCoversWhatAnotherThreadAllocatesDuringACheck) {
  expect_clean("echo type:item_t >s; PAGEFAM_SUPPRESSIONS=s verdict suppressed_blocks_come_and_go");
}

TEST_F(OtherThreads, AScopeDoesNotBlameWhatAnotherThreadAllocatesDuringItsCheckAndKeeps) {
  expect_clean("sample_suite_with_new --gtest_also_run_disabled_tests --gtest_filter=*Busy*",
               Says("[  PASSED  ] 1 test"));
}

TEST_F(OtherThreads, ASecondThreadsExitWaitsForTheVerdict) {
  expect("verdict two_exits", 23, leak_line);
}

TEST_F(OtherThreads, APendingCancellationDoesNotAbortACheck) {
  expect("verdict exit_with_cancel_pending", 23, leak_line);
}

TEST_F(OtherThreads, TheSnapshotThreadDoesNotKeepAProcessAlive) {
  expect_clean("PAGEFAM_SIGNAL=USR2 verdict main_thread_ends");
}

TEST_F(OtherThreads, AThreadThatTheCheckWakesCannotEndTheProcessFirst) {
  expect("pagefam run -- unmodified lose_while_main_sleeps", 23, "leaked 1 block (123 bytes)");
}

TEST_F(OtherThreads, AWatchdogCanEndAProcessThatIsStuckAfterItsVerdict) {
  expect("timeout 50 pagefam run -- unmodified end_by_watchdog", 7, "");
}

TEST_F(OtherThreads, TheyAreStoppedOnTheirSignalStacksUnlessTheyShareOne) {
  for (const std::string scenario :
       {"share_one_stack", "share_after_a_fork", "share_while_others_come_and_go", "pass_stacks_on",
        "pass_on_the_main_threads_stack", "fork_beside_the_main_threads_stack",
        "share_beside_many_that_do_not", "share_with_the_main_thread_in_a_jail",
        "begin_to_share_during_checks", "leave_the_programs_own_signal_pending",
        "begin_to_share_with_the_stop_blocked", "share_while_a_child_of_vfork_takes_another"})
    expect_clean("timeout 20 pagefam run --children fail -- signal_stacks " + scenario);
}

TEST_F(OtherThreads, ASignalStackIsNoLeakWhileAThreadHasIt) {
  expect_clean("pagefam run -- signal_stacks keep_stacks_in_the_kernel");
  expect("pagefam run -- signal_stacks lose_a_stack", 23, "leaked 1 block (65,536 bytes)");
}

#if defined(__x86_64__)
TEST_F(OtherThreads, AWaitGoesOnAfterACheckUnlessASignalOfTheProgramsMayEndIt) {
  if (access("/proc/self/syscall", R_OK) != 0) GTEST_SKIP() << "The kernel does not list calls.";
  for (const std::string call : {"poll", "ppoll", "select", "epoll_wait", "epoll_pwait", "sleep",
                                 "sleep_until", "pause", "poll blocked"})
    expect_clean("timeout 20 pagefam run -- waits " + call);
  expect_clean("timeout 20 pagefam run --check-on-signal -- waits poll");
  // Later versions load the number of the call in another way.
  if (!__GLIBC_PREREQ(2, 41)) expect_clean("timeout 20 pagefam run -- waits poll restarted");
  for (const std::string call : {"timed_poll", "timed_epoll_wait", "timed_epoll_pwait", "usleep",
                                 "masked_ppoll", "masked_pselect", "masked_epoll_pwait",
                                 "pause handled", "pause handled_once", "timed_poll restarted"})
    EXPECT_EQ(run("timeout 20 pagefam run -- waits " + call).status, EINTR) << call;
}
#endif

TEST_F(OtherThreads, DetachedThreadsComeAndGo) {
  expect_clean("pagefam run -- unmodified detach_idle_threads");
}

TEST_F(OtherThreads, SixtyFourOfThemAllocateAndForkWhileSnapshotsAreTaken) {
  expect_clean(
      "touch busy; pagefam run --watch crowd 10000 & for n in {1..5}; do pagefam snapshot $! -o "
      "$n.json && pagefam top --once $! || break; done; rm busy; wait $! && pagefam report 5.json",
      ContainsRegex("B  slots "));
}
