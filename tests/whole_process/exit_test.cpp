#include "support/process.hpp"

namespace {

class Exit : public Process {
 protected:
  const std::string leak_line = marked("verdict.c", "leak");
};

TEST_F(Exit, ACleanOneIsSilentUnlessAsked) {
  expect_clean("verdict clean");
  expect("PAGEFAM_USAGE=1 verdict clean", 0, "item_t");
}

TEST_F(Exit, ALeakPrintsTheTableAndItsLineAndKeepsBufferedOutput) {
  const Outcome outcome = expect("verdict leak", 23, leak_line);
  EXPECT_THAT(outcome.err, ContainsRegex("^family .*leaked 1 block .40 bytes.*at 0x"));
  EXPECT_EQ(outcome.out, "buffered");
}

TEST_F(Exit, TheOptionsChooseTheStatus) {
  expect("env -u PAGEFAM_LEAKS verdict leak", 0, leak_line);
  expect("PAGEFAM_EXIT_CODE=9 verdict leak", 9, leak_line);
  expect("verdict leak_and_fail", 7, leak_line);
  expect_clean("PAGEFAM_LEAKS=off verdict leak");
}

TEST_F(Exit, WhatDestructorsAndHandlersFreeIsNoLeak) {
  expect_clean("verdict freed_at_exit");
  for (const std::string build : {"static", "shared_first", "shared_last"})
    expect_clean("lifetimes_" + build + " destructors");
}

TEST_F(Exit, AllocatingAfterTheReportIsSafe) {
  EXPECT_EQ(expect("PAGEFAM_USAGE=1 lifetimes_static after_the_report", 0, "total").out, "late");
}

TEST_F(Exit, BusyThreadsNeitherCrashNorHangIt) {
  expect_clean(
      "for i in {1..20}; do verdict busy_threads 2>/dev/null; [[ $? =~ ^(0|23)$ ]] || exit 1; "
      "done");
}

TEST_F(Exit, AChildReportsOnlyItsOwnAndToItsOwnFile) {
  EXPECT_EQ(expect("PAGEFAM_REPORT=r.json verdict forks", 0, "leaked 2 blocks").out,
            "child 0\nchild 23\n");
  EXPECT_EQ(read_json("r.json")["leaks"], nlohmann::json::array());
  EXPECT_EQ(expect_clean("ls r.*.json | wc -l").out, "2\n");
}

TEST_F(Exit, AnExecutedChildDoesNotShareTheParentsFile) {
  expect("PAGEFAM_REPORT=r.json verdict spawns && mv r.*.json child.json", 0, leak_line);
  EXPECT_EQ(read_json("r.json")["leaks"], nlohmann::json::array());
  EXPECT_EQ(read_json("child.json")["leaks"].size(), 1U);
}

TEST_F(Exit, NoChildHangsInAStormOfForks) { expect_clean("verdict fork_storm"); }

TEST_F(Exit, ADaemonDoesNotKeepItsStartersPipeOpen) {
  expect_clean(
      "verdict daemonizes 2>&1 | cat >&2 && test ! -e ended && touch stop && until test -e ended; "
      "do sleep 0.01; done");
}

TEST_F(Exit, AnUnloadedPluginIsStillNamed) {
  const std::string line = marked("plugin.c", "plugin");
  EXPECT_EQ(expect("plugin_host " LIB_DIR "/libplugin_shared.so plugin_leaks", 23, line).out,
            "unloaded\n");
  expect("plugin_host " LIB_DIR "/libplugin_static.so plugin_leaks", 23, line);
  expect("PAGEFAM_STACKS=4 plugin_host " LIB_DIR "/libplugin_shared.so plugin_leaks", 23,
         "in call_and_outlive");
}

TEST_F(Exit, APluginSharesTheHeapOfAStaticHost) {
  for (const std::string kind : {"shared", "static"}) {
    const Outcome outcome =
        expect("plugin_host_with_pagefam " LIB_DIR "/libplugin_" + kind + ".so plugin_leaks", 23,
               "leaked 1 block");
    EXPECT_THAT(outcome.out, Says("host sees 1\n"));
    EXPECT_THAT(outcome.err,
                AllOf(Says(") leaked "), Not(ContainsRegex("[)] leaked .*[)] leaked "))));
  }
}

TEST_F(Exit, AThreadMayEndAfterTheLibraryIsClosed) {
  for (const std::string kind : {"shared", "static"})
    expect_clean("plugin_host " LIB_DIR "/libplugin_" + kind + ".so plugin_churns");
}

TEST_F(Exit, TheVerdictIsTheSameUnderTracersAndInEveryBuild) {
  for (const std::string way :
       {"verdict_shared", "verdict_stripped_down", "strace -o /dev/null verdict",
        "HOME=$PWD gdb -nx -batch-silent -return-child-result -ex 'set disable-randomization off' "
        "-ex run "
        "--args verdict"}) {
    expect(way + " leak", 23, leak_line);
    EXPECT_EQ(expect_clean(way + " freed_at_exit").out, "buffered");
  }
}

TEST_F(Exit, CoverageDataIsWrittenOnAFailingExit) {
  EXPECT_THAT(
      expect(
          "GCOV_PREFIX=$PWD verdict_coverage leak; s=$?; find . -name '*.gcda' -size +0; exit $s",
          23, leak_line)
          .out,
      Says("verdict.c.gcda"));
}

TEST_F(Exit, TheReportSurvivesAClosedStderrAndAvoidsItsSuccessor) {
  expect("verdict close_stderr", 23, leak_line);
  EXPECT_EQ(read("reused"), "");
  EXPECT_THAT(expect_clean("verdict child_closes_stderr 2>&1 | cat").out,
              AllOf(Says(leak_line), Says("child 23")));
  EXPECT_EQ(read("reused"), "");
}

TEST_F(Exit, ABadOptionIsNamedAndNeverPasses) {
  expect("PAGEFAM_LEAKS=fial verdict clean", 23,
         "PAGEFAM_LEAKS=fial is not valid: expected report, fail or off");
  expect("PAGEFAM_STACK=3 verdict clean", 23, "did you mean PAGEFAM_STACKS?");
  expect("PAGEFAM_SUPPRESSIONS=absent verdict clean", 23,
         "absent (PAGEFAM_SUPPRESSIONS): No such file");
  expect("PAGEFAM_SUPPRESSIONS=/dev/zero verdict clean", 23, "larger than 1 MiB");
  expect("PAGEFAM_REPORT=absent/r.json verdict clean", 23, "absent/r.json: No such file");
  expect("printf 'leak:a\\nlake:b' >s; PAGEFAM_SUPPRESSIONS=s verdict clean", 23,
         "s:2: bad suppression \"lake:b\"");
}

TEST_F(Exit, SuppressionsAreCountedAndUnusedOnesNamed) {
  write("s", "leak:^nothing$\nleak:^leak$\n");
  const Outcome outcome = expect("PAGEFAM_SUPPRESSIONS=s verdict leak", 0,
                                 "suppressed 1 block (40 bytes) by leak:^leak$ (line 2)");
  EXPECT_THAT(outcome.err, Says("leak:^nothing$ (line 1) matched nothing"));
  write("s", "leak:outer_function");
  expect("PAGEFAM_SUPPRESSIONS=s verdict outer_function", 23, "matched nothing");
  expect("PAGEFAM_SUPPRESSIONS=s PAGEFAM_STACKS=3 verdict outer_function", 0, "suppressed 1 block");
}

TEST_F(Exit, StacksAndReturnAddressesBecomeLines) {
  expect("PAGEFAM_STACKS=8 verdict outer_function", 23,
         marked("verdict.c", "outer") + " in outer_function");
  expect("verdict leak_by_address", 23,
         marked("verdict.c", "address") + "\n    80 bytes, allocated in leak_by_address");
}

TEST_F(Exit, CxxLeaksPointAtTheUsersLine) {
  const std::pair<std::string, std::string> leaks[] = {{"300 Widget", "first_new"},
                                                       {"300 Widget", "second_new"},
                                                       {"1 frame", "pmr"},
                                                       {"300 Gadget", "make"},
                                                       {"1 std::map<int, int> node", "map"}};
  // The shared_first build is not optimised, so the lines must be right without inlining too.
  for (const std::string build : {"static", "shared_first"}) {
    const std::string report =
        expect("lifetimes_" + build + " objects", 23, "leaked 902 blocks").err;
    for (const auto& [what, mark] : leaks)
      EXPECT_THAT(report, ContainsRegex(' ' + what + " from [^\n]*" +
                                        marked("lifetimes.cpp", mark) + "\\b"));
  }
}

TEST_F(Exit, AListOfTenMillionIsOneCause) {
  expect("verdict long_list", 23, "holding 9,999,999 item_t");
}

TEST_F(Exit, PointersAreFollowedAroundAGuardPageWithoutProc) {
  expect("verdict guard_page_without_proc", 23, "holding 1 item_t");
}

TEST_F(Exit, AnotherThreadMayMakeGuardPagesDuringACheck) {
  expect_clean("verdict guard_pages_come_and_go");
}

TEST_F(Exit, ARuleCoversWhatAnotherThreadAllocatesDuringACheck) {
  expect_clean("echo type:item_t >s; PAGEFAM_SUPPRESSIONS=s verdict suppressed_blocks_come_and_go");
}

TEST_F(Exit, AScopeDoesNotBlameWhatAnotherThreadAllocatesDuringItsCheckAndKeeps) {
  EXPECT_THAT(
      expect_clean("sample_suite_with_new --gtest_also_run_disabled_tests --gtest_filter=*Busy*")
          .out,
      Says("[  PASSED  ] 1 test"));
}

TEST_F(Exit, ASecondThreadsExitWaitsForTheVerdict) { expect("verdict two_exits", 23, leak_line); }

TEST_F(Exit, APendingCancellationDoesNotAbortACheck) {
  expect("verdict exit_with_cancel_pending", 23, leak_line);
}

TEST_F(Exit, TheSmallestStackIsEnoughToNameAFault) {
  expect("verdict fault_on_a_small_stack; exit $?", 128 + SIGABRT, marked("verdict.c", "address"));
}

TEST_F(Exit, ARunThatDiesDoesNotLeaveAnEarlierReportStanding) {
  expect(
      "export PAGEFAM_REPORT=r.json; verdict clean && verdict fault_on_a_small_stack; pagefam "
      "report "
      "r.json",
      2, "did not reach a normal exit");
}

TEST_F(Exit, TheJsonReportHasTheFieldsOfTheContract) {
  run("PAGEFAM_REPORT=r-%p.json verdict leak; mv r-[0-9]*.json r.json");
  nlohmann::json report = read_json("r.json");
  EXPECT_EQ(report["version"], 1);
  const auto has = [](const nlohmann::json& object, const nlohmann::json& fields) {
    for (const auto& [key, value] : fields.items()) EXPECT_EQ(object.at(key), value) << key;
  };
  has(report["families"][0], {{"name", "item_t"},
                              {"size", 40},
                              {"live_blocks", 1},
                              {"free_blocks", 1},
                              {"live_bytes", 40},
                              {"peak_bytes", 40},
                              {"meta_bytes", 96},
                              {"committed_bytes", getpagesize()}});
  has(report["leaks"][0], {{"family", "item_t"},
                           {"blocks", 1},
                           {"bytes", 40},
                           {"line", line_of("verdict.c", "leak")},
                           {"kind", "direct"}});
}

TEST_F(Exit, GitHubActionsGetsAnnotations) {
  expect("GITHUB_ACTIONS=true GITHUB_WORKSPACE='" SOURCE_DIR "' verdict leak", 23,
         "\n::error file=tests/whole_process/programs/verdict.c,line=");
}

TEST_F(Exit, ReadlineAndTheProgramsSpdlogAreUndisturbed) {
  const Outcome outcome = expect("echo hello | with_others", 23, "");
  EXPECT_THAT(outcome.out, ContainsRegex("own: read hello\nown: family .*leaked 1 block"));
}

TEST_F(Exit, TheListenerFailsExactlyTheTestThatLeaked) {
  for (const std::string program : {"sample_suite", "sample_suite_with_new"}) {
    const Outcome outcome =
        run(program +
            " --gtest_shuffle --gtest_random_seed=1 --gtest_repeat=3 --gtest_output=json:r.json");
    EXPECT_EQ(outcome.status, 1);
    const nlohmann::json results = read_json("r.json");
    std::map<std::string, std::string> failures;
    for (const auto& test : results["testsuites"][0]["testsuite"]) {
      if (test.contains("failures")) failures[test["name"]] = test["failures"].dump();
    }
    EXPECT_THAT(failures, testing::ElementsAre(
                              testing::Pair("FailsOtherwise", AllOf(Says("Expected equality"),
                                                                    Not(Says("pagefam: ")))),
                              testing::Pair("LeaksOne", Says("leaked 1 item_t"))))
        << program;
  }
  run("sample_suite --gtest_output=xml:r.xml");
  EXPECT_THAT(read("r.xml"), ContainsRegex("<failure message=\"[^\n]*" +
                                           marked("sample_suite.cpp", "test_leak") + "\\b"));
}

TEST_F(Exit, ACheckThatCannotJudgeUntypedBlocksNeverPasses) {
  const Outcome outcome =
      expect("sample_suite_with_new --gtest_also_run_disabled_tests --gtest_filter=*Unscannable*",
             1, "was not fully checked");
  EXPECT_THAT(outcome.out, Says("unknown: 1 1 1\n"));
  EXPECT_THAT(outcome.out, Says("the leak check could not be made"));
}

TEST_F(Exit, AThreadsafeDeathTestIsNotBlamedForItsFixture) {
  EXPECT_THAT(
      expect_clean(
          "\"$(which sample_suite)\" --gtest_filter=*Dies --gtest_death_test_style=threadsafe")
          .out,
      Says("[  PASSED  ] 1 test"));
}

TEST_F(Exit, AStaticProgramNamesAnAddressByItsOffset) {
  expect("PAGEFAM_STACKS=4 verdict_stripped_down leak_by_address", 23, "verdict_stripped_down+0x");
}

TEST_F(Exit, ExitingFromASignalHandlerDoesNotHang) {
  // The check is skipped, with a notice, only when the signal finds the heap locked.
  const Outcome outcome = run("for i in 1 2 3 4; do verdict exit_in_handler || exit; done");
  EXPECT_EQ(outcome.status, 0);
  EXPECT_THAT(outcome.err, ContainsRegex("^(pagefam: no leak check[^\n]* signal handler\n)*$"));
}

TEST_F(Exit, TheSnapshotThreadDoesNotKeepAProcessAlive) {
  expect_clean("PAGEFAM_SIGNAL=USR2 verdict main_thread_ends");
}

TEST_F(Exit, ClangGivesTheSameLinesAndFunctions) {
  write("s", "leak:objects()");
  expect_clean("clang++ -std=c++17 -O2 -g -I'" SOURCE_DIR "/include' '" SOURCE_DIR
               "/tests/whole_process/programs/lifetimes.cpp' " LIB_DIR "/libpagefam.so " LIB_DIR
               "/libkeeper.so -Wl,-rpath," LIB_DIR);
  expect("./a.out objects", 23, marked("lifetimes.cpp", "second_new") + "\n");
  expect("PAGEFAM_SUPPRESSIONS=s ./a.out objects", 0, "suppressed 902 blocks");
}

}  // namespace
