// Tests that forked and executed children report their own leaks and never hang.
#include "support/process.hpp"

using Children = Process;

TEST_F(Children, AChildReportsOnlyItsOwnAndToItsOwnFile) {
  expect("PAGEFAM_REPORT=r.json verdict forks", 0, "leaked 2 blocks", "child 0\nchild 23\n");
  EXPECT_EQ(read_json("r.json")["leaks"], nlohmann::json::array());
  expect_clean("ls r.*.json | wc -l", "2\n");
}

TEST_F(Children, AnExecutedChildDoesNotShareTheParentsFile) {
  expect("PAGEFAM_REPORT=r.json verdict spawns && mv r.*.json child.json", 0, leak_line);
  EXPECT_EQ(read_json("r.json")["leaks"], nlohmann::json::array());
  EXPECT_EQ(read_json("child.json")["leaks"].size(), 1U);
}

TEST_F(Children, NoChildHangsInAStormOfForks) { expect_clean("verdict fork_storm"); }

TEST_F(Children, ADaemonDoesNotKeepItsStartersPipeOpen) {
  expect_clean(
      "verdict daemonizes 2>&1 | cat >&2 && test ! -e ended && touch stop && until test -e ended; "
      "do sleep 0.01; done");
}

TEST_F(Children, AForkDuringTheLastCheckLeavesNobodyStuck) {
  // Every child inherits the pipe, so cat times out if any of them is stuck.
  expect_clean(
      "for i in 1 2 3; do pagefam run -- unmodified fork_during_exit | timeout 100 cat || exit; "
      "done");
}

TEST_F(Children, ForkDoesNotDeadlockWithOtherLibrariesLocks) {
  expect_clean("pagefam run -- unmodified fork_among_locks");
  expect_clean("unmodified_with_new fork_among_locks");
}

TEST_F(Children, AChildsLeakMattersOnlyOnRequest) {
  const std::string script = " -- sh -c 'unmodified lose; exit $?'";
  expect_clean("pagefam run" + script);
  expect("pagefam run --children report" + script, 0, "leaked 1 block");
  expect("pagefam run --children fail" + script, 23, "leaked 1 block");
}

TEST_F(Children, OneWhoseLeakSanitizerIsDisplacedSaysSo) {
  write("lose.c", "#include <stdlib.h>\nint main(void) { return malloc(9) == NULL; }\n");
  expect_clean("gcc -fsanitize=leak lose.c -o lose");
  expect("pagefam run sh -c './lose; exit $?'", 0, "LeakSanitizer sees nothing");
  expect("pagefam run --children fail sh -c './lose; exit $?'", 23, "leaked 1 block (9 bytes)");
}

TEST_F(Children, AChildKeepsOffTheParentsFileAfterTheParentHasLetGoOfIt) {
  for (const std::string scenario : {"spawns_late", "spawns_bare_after_closing"}) {
    expect("PAGEFAM_REPORT=r.json verdict " + scenario + " | cat && mv r.*.json child.json", 0,
           leak_line);
    EXPECT_EQ(read_json("r.json")["leaks"], nlohmann::json::array());
    EXPECT_EQ(read_json("child.json")["leaks"].size(), 1U);
  }
}

// From glibc 2.41 on, such a child would hang in its own exit.
TEST_F(Children, NoChildIsBornDuringTheLastCheck) {
  expect("verdict fork_during_the_report | cat", 23, "", "");
}
