// Tests `pagefam suite`: which processes it checks, and what it says of them.
#include "support/process.hpp"

class Suite : public Process {
 protected:
  static std::string at(const std::string& mark) { return marked("suite_member.c", mark); }
  // The script must not have a single quote.
  static std::string suite(const std::string& script, const std::string& options = "") {
    return "pagefam suite " + options + " -- sh -c '" + script + "'";
  }
};

TEST_F(Suite, NoProcessPrintsOrFailsAndTheReportCountsThoseThatLeaked) {
  const std::string script =
      "suite_member clean >/dev/null; for i in 1 2; do test \"$(suite_member lose $i 2>&1)\" = ok "
      "|| exit 9; done";
  EXPECT_THAT(
      expect(suite(script), 23, "pagefam: 2 of 3 processes leaked 2 blocks (80 bytes)\n", "").err,
      AllOf(Says(at("lose")), Says("\n    in 2 processes, such as: suite_member lose 1\n")));
}

TEST_F(Suite, AFailingCommandKeepsItsStatusOrItsSignal) {
  expect(suite("suite_member lose; exit 7"), 7, "1 of 1 process leaked");
  expect(suite("suite_member lose; kill -TERM $$"), 128 + SIGTERM, "1 of 1 process leaked");
  expect(suite("suite_member lose", "--exit-code 5"), 5, "1 of 1 process leaked");
  expect(suite("suite_member clean"), 0, "1 process has no leaks", "ok\n");
  expect("pagefam suite -- absent", 127, "cannot run absent");
}

TEST_F(Suite, AFaultThatAPipeHidesFailsTheRunOnceForAllProcesses) {
  const std::string text =
      expect(suite("for i in 1 2; do suite_member free_twice 2>/dev/null | cat; done"), 23,
             "2 of 2 processes had a heap fault")
          .err;
  EXPECT_THAT(text, AllOf(Says(at("free_twice")), Says("in 2 processes"),
                          Not(Says("could not be checked"))));
}

TEST_F(Suite, ProgramsThatLinkPagefamAreCheckedAndStayQuiet) {
  for (const std::string program : {"verdict", "verdict_shared", "verdict_stripped_down"})
    expect(suite("test -z \"$(PAGEFAM_LEAKS=fail " + program + " leak 2>&1 >/dev/null)\""), 23,
           leak_line);
  expect(suite("sample_suite --gtest_filter=*.LeaksOne"), 23, "1 of 1 process leaked",
         Says("PASSED"));
}

TEST_F(Suite, AForkedChildIsCheckedWhenItEndsAtOnce) {
  expect("pagefam suite suite_member lose_in_a_child", 23, "1 of 2 processes leaked 1 block");
}

TEST_F(Suite, AChildsLeakCountsWhateverItsParentHasBecome) {
  expect(
      suite("for i in $(seq 20); do taskset -c 0 suite_member lose_in_a_child_after_an_exec; done"),
      23, "20 of 40 processes leaked");
}

TEST_F(Suite, ARecordCountsWhenAnotherNamespaceReusesItsProcessId) {
  if (run("unshare -pf true").status != 0) GTEST_SKIP() << "only root can make namespaces";
  expect(suite("mkfifo go; unshare -pf sh -c \"exec suite_member lose_on_request <go\" & exec "
               "3>go; sleep 0.2; unshare -pf true; exec 3>&-; wait"),
         23, "leaked 1 block");
}

TEST_F(Suite, WhatCouldNotBeCheckedIsCountedAndNamed) {
  write("a.c", "int main(void) { return 0; }");
  const std::string script =
      "./static; suite_member die; env -i " BIN_DIR "/suite_member lose; true";
  const std::string text =
      expect("cc -static a.c -o static && " + suite(script), 0, "3 processes could not be checked")
          .err;
  EXPECT_THAT(text,
              AllOf(Says("/static: it is statically linked"), Says("suite_member: it was killed"),
                    Says("suite_member: it was started without pagefam's variables"),
                    Says("in 1 process: suite_member die")));
  expect(suite("./static", "--fail-unchecked"), 125, "1 process could not be checked");
  expect("pagefam suite ./static", 0, "1 process could not be checked");
  expect("PROGRAM=./static pagefam suite suite_member start_in_every_way", 0,
         "9 processes could not be checked");
  expect("PROGRAM=" BIN_DIR "/suite_member pagefam suite suite_member start_in_every_way", 0,
         "10 processes have no leaks");
}

TEST_F(Suite, ALimitOnFileSizesHidesNoLeak) {
  expect(suite("ulimit -f 64; suite_member lose; suite_member clean"), 23,
         "1 of 2 processes leaked");
  expect(suite("ulimit -f 0; suite_member lose >/dev/null"), 23, "could not write its record");
}

TEST_F(Suite, WhatOutlivesTheCommandIsCheckedOrNamed) {
  expect(suite("(sleep 0.2; suite_member lose) &"), 23, "1 of 1 process leaked");
  expect(suite("sleep 60 >/dev/null 2>&1 & echo $! >pid") + "; kill $(cat pid)", 0,
         "sleep: it was still running at the end");
}

TEST_F(Suite, AShellThatGetsNoVariablesIsNamed) {
  expect("pagefam suite suite_member use_a_bare_shell", 0, "2 processes could not be checked");
}

TEST_F(Suite, OptionsSayWhichProgramsCount) {
  const std::string script = "suite_member lose; verdict clean; ls";
  expect(suite(script), 23, "of programs that do not count: ");
  expect(suite(script, "--skip-program 'suite_*'"), 0, "1 process has no leaks");
  expect(suite(script, "--program verdict"), 0, "1 process has no leaks");
  expect(suite(script, "--program " BIN_DIR), 23, "1 of 2 processes leaked");
  expect(suite("echo b | sort", "--program sort"), 23, "in 1 process: sort");
  expect(suite("echo b | sort"), 0, "nothing was checked");
}

TEST_F(Suite, KeptReportsGiveTheSameEntriesAndReplaceOlderOnes) {
  expect(suite("suite_member lose; suite_member clean", "--out a/b"), 23, "1 of 2");
  expect("pagefam report --fail-on-leaks a/b/*.json", 1, "",
         AllOf(Says("1 of 2 processes leaked"), Says(at("lose"))));
  expect(suite("suite_member clean", "--out a/b"), 0, "no leaks");
  expect_clean("pagefam report --fail-on-leaks a/b", Says("has no leaks"));
}

TEST_F(Suite, AProgramThatItsTestDeletesStillHasItsLines) {
  expect(suite("cp " BIN_DIR "/suite_member gone; ./gone lose; rm gone"), 23, at("lose"));
}

TEST_F(Suite, NothingIsLeftBehindAndBadOptionsStopItBeforeItStarts) {
  expect("mkdir t; TMPDIR=$PWD/t " + suite("suite_member lose") + "; ls -A t", 0, "leaked", "ok\n");
  write("bad", "leek:x\n");
  for (const std::string option :
       {"--suppressions bad", "--baseline bad", "--sarif absent/x", "--out bad/x"})
    expect(suite("echo ran", option), 2, "pagefam: ", "");
}

TEST_F(Suite, EntriesNameTheTestUnderEachRunner) {
  write("script", "#!/bin/sh\nsuite_member lose\ntrue\n");
  write("CTestTestfile.cmake",
        "add_test(one " BIN_DIR "/suite_member clean)\nadd_test(the_other ./script x)\n");
  expect("chmod +x script && pagefam suite -- ctest -j2", 23, "suite_member lose (test the_other)");
  write("meson.build", "project('p')\ntest('by meson', find_program('script'))\n");
  expect("meson setup b >/dev/null && pagefam suite -- meson test -C b", 23, "(test by meson)");
  expect("pagefam suite -- sh script --test-name from.automake", 23, "(test from.automake)");
  expect("PAGEFAM_TEST=$'a\\tb' pagefam suite ./script", 23, "(test a\\x09b)");
}

TEST_F(Suite, ACleanProcessReadsNoSymbolsAndALeakingOneNeitherDoes) {
  write("rules", "leak:absent\n");
  const std::string trace = "strace -f -o trace -e trace=openat ";
  const std::string count = "; grep -c 'libdw\\|/self/exe' trace";
  expect("pagefam suite --suppressions rules -- " + trace + "suite_member clean >/dev/null" + count,
         1, "no leaks", "0\n");
  expect(trace + "pagefam run --suppressions rules suite_member clean >/dev/null" + count, 1,
         "matched nothing", "0\n");
  expect("pagefam suite --suppressions rules -- " + trace +
             "suite_member lose >/dev/null; grep -c libdw trace",
         1, "leaked", "0\n");
}

TEST_F(Suite, AWrapperIsKnownByWhatItDoesOrByTheNameThatTheUserGives) {
  for (const std::string way : {"pagefam run ", "pagefam suite "}) {
    expect(way + "suite_member lose_behind_a_wrapper", 23,
           at("record") + "\n    50 bytes, allocated in make_record");
    expect(way + "suite_member lose_behind_an_unproven_wrapper", 23,
           at("obtain") + "\n    10 bytes");
    expect(way + "--wrapper 'obt*' suite_member lose_behind_an_unproven_wrapper", 23,
           at("unproven") + "\n    10 bytes");
  }
  expect("GITHUB_ACTIONS=true pagefam suite suite_member lose_behind_a_wrapper", 23,
         "suite_member.c,line=" + std::to_string(line_of("suite_member.c", "record")) + ",");
}

// The command applies a suite's rules to records, and must agree with the process.
TEST_F(Suite, RulesExcuseWhatTheyDoInOneProcess) {
  const struct {
    const char *rule, *scenario;
    int status;
    const char* text;
  } cases[] = {
      {"leak:lose_a_holder", "lose_a_holder", 0, "suppressed 2 blocks (16 bytes)"},
      {"leak:make_part", "lose_a_holder", 23, "leaked 1 block (8 bytes)"},
      {"leak:make_part", "lose_a_cycle", 0, "suppressed 2 blocks (24 bytes)"},
      {"leak:lose_deep_down", "lose_deep_down", 0, "suppressed 1 block"},
      {"leak:^realloc$", "lose_by_realloc", 0, "suppressed 1 block"},
      {"leak:realloc", "lose", 23, "matched nothing"},
      {"leak:^main$", "lose", 0, "warning: leak:^main$ (line 1) matched only main"},
      {"{\nv\nMemcheck:Leak\nfun:calloc\nfun:lose\n}", "lose", 23, "matched nothing"},
      {"{\nv\nMemcheck:Leak\nfun:malloc\n...\nfun:main\n}", "lose", 0, "matched only main"}};
  for (const auto& [rule, scenario, status, text] : cases) {
    write("rules", rule);
    for (const std::string way : {"pagefam run", "pagefam suite"})
      expect(way + " --suppressions rules suite_member " + scenario, status, text);
  }
}

TEST_F(Suite, RulesComeFromSeveralFilesAndUnusedOnesAreNamedOnce) {
  write("a", "leak:^lose$\n");
  write("b", "leak:realloc\n");
  write("c", "leak:absent\n");
  const std::string script =
      "cd /; suite_member lose; suite_member lose_by_realloc; suite_member clean";
  const std::string text = expect("LSAN_OPTIONS=verbosity=0:suppressions=b " +
                                      suite(script, "--suppressions a --suppressions c"),
                                  0, "/c:1) matched nothing")
                               .err;
  EXPECT_EQ(text.find("matched nothing"), text.rfind("matched nothing"));
  expect(suite("LSAN_OPTIONS=suppressions=a suite_member lose"), 0, "suppressed 1 block");
  expect("PAGEFAM_SUPPRESSIONS=c:a pagefam run suite_member lose", 0, "suppressed 1 block");
  expect("LSAN_OPTIONS=\"suppressions='a'\" pagefam run suite_member lose", 0,
         "suppressed 1 block");
  expect(
      "pagefam run --report r.json suite_member lose; pagefam report --fail-on-leaks "
      "--suppressions a r.json",
      0, "leaked", Says("suppressed 1 block"));
}

TEST_F(Suite, EveryFormatHasEachCauseOnce) {
  const std::string script =
      "for i in 1 2 3; do suite_member lose \"<{$i}>\"; done; suite_member free_twice; true";
  const std::string text =
      expect("GITHUB_ACTIONS=true " +
                 suite(script, "--sarif s --junit j --html h --source-root '" SOURCE_DIR "'"),
             23, "3 of 4")
          .err;
  EXPECT_EQ(text.find("title=Memory leak"), text.rfind("title=Memory leak"));
  EXPECT_THAT(text, Says("title=Heap fault"));
  expect_clean(
      "python3 -c 'import xml.etree.ElementTree as x; print(*[f.get(\"type\") for f in "
      "x.parse(\"j\").iter(\"failure\")])'",
      "leak heap fault\n");
  EXPECT_THAT(read("h"), Says("in 3 processes, such as: suite_member lose '&lt;{1}&gt;'"));
  const nlohmann::json log = read_json("s");
  const nlohmann::json& results = log["runs"][0]["results"];
  ASSERT_EQ(results.size(), 2U);
  EXPECT_EQ(log["version"], "2.1.0");
  EXPECT_EQ(results[0]["locations"][0]["physicalLocation"],
            nlohmann::json(
                {{"artifactLocation",
                  {{"uri", "tests/apps/pagefam/run/suite_member.c"}, {"uriBaseId", "SRCROOT"}}},
                 {"region", {{"startLine", line_of("suite_member.c", "lose")}}}}));
  EXPECT_THAT(results[0]["message"]["text"].get<std::string>(), Says("<{{1}}>"));
}
