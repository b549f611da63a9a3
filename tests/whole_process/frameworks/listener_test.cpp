// Tests the GoogleTest listener, which checks each test of a suite for leaks.
#include "support/process.hpp"

using Listener = Process;

TEST_F(Listener, ItFailsExactlyTheTestThatLeaked) {
  const std::string shuffled = " --gtest_shuffle --gtest_random_seed=1 --gtest_repeat=3 ";
  for (const std::string program : {"sample_suite", "sample_suite_with_new"}) {
    EXPECT_EQ(run(program + shuffled + "--gtest_output=json:r.json").status, 1);
    const nlohmann::json results = read_json("r.json");
    std::map<std::string, std::string> failures;
    for (const auto& test : results["testsuites"][0]["testsuite"]) {
      if (test.contains("failures")) failures[test["name"]] = test["failures"].dump();
    }
    EXPECT_THAT(failures, testing::SizeIs(2)) << program;
    EXPECT_THAT(failures["FailsOtherwise"], AllOf(Says("equality"), Not(Says("pagefam: "))));
    EXPECT_THAT(failures["LeaksOne"], Says("leaked 1 item_t")) << program;
  }
  run("sample_suite --gtest_output=xml:r.xml");
  EXPECT_THAT(read("r.xml"), ContainsRegex("<failure message=\"[^\n]*" +
                                           marked("sample_suite.cpp", "test_leak") + "\\b"));
}

TEST_F(Listener, ACheckThatCannotJudgeUntypedBlocksNeverPasses) {
  expect("sample_suite_with_new --gtest_also_run_disabled_tests --gtest_filter=*Unscannable*", 1,
         "was not fully checked",
         AllOf(Says("unknown: 1 1 1\n"), Says("the leak check could not be made")));
}

TEST_F(Listener, AThreadsafeDeathTestIsNotBlamedForItsFixture) {
  expect_clean("\"$(which sample_suite)\" --gtest_filter=*Dies --gtest_death_test_style=threadsafe",
               Says("[  PASSED  ] 1 test"));
}

TEST_F(Listener, WhatAGlobalReachesPassesAndWhatIsLostNeverDoes) {
  for (const std::string program : {"sample_suite", "sample_suite_with_new"}) {
    const std::string start = program + " --gtest_also_run_disabled_tests --gtest_filter=";
    expect_clean(start + "*Statics*", Says("[  PASSED  ] 1 test"));
    EXPECT_THAT(run("PAGEFAM_LEAKS=off " + start + "*Stale*").out, Says("101 FAILED TESTS"));
  }
}

TEST_F(Listener, Catch2AndDoctestFailExactlyTheTestThatLeaked) {
  const std::string line = marked("framework_suite.cpp", "section_leak");
  for (const auto& [program, junit] :
       {std::pair("catch2_suite", " -r junit"), std::pair("doctest_suite", " -r=junit")}) {
    const std::string start = std::string("PAGEFAM_LEAKS=off ") + program;
    expect(start, 1, "",
           AllOf(Says(line), Says("leaked 1 Node"),
                 ContainsRegex("test cases: +3 \\| +2 passed \\| 1 failed")));
    expect(start + junit, 1, "", AllOf(Says("failures=\"1\""), Says("leaked 1 Node")));
  }
  expect_clean("catch2_suite 'is clean*' && doctest_suite '-tc=is clean*'");
}
