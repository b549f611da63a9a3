// Tests the profiles that a process writes to files by itself.
#include "support/running.hpp"

class Profiles : public Running {
 protected:
  const std::string server = "pagefam run --production --profile-dir p server ";
};

TEST_F(Profiles, OnlyTheLatestOfThoseAtAnIntervalAreKeptAndAKillLeavesThemWhole) {
  expect_clean(
      "exec 2>/dev/null; " +
      while_running("PAGEFAM_PROFILE_EVERY=1 PAGEFAM_PROFILE_KEEP=2 " + server + "hold_a_mebibyte",
                    "eventually 'ls p/*-3.json && ! ls p/*-1.json'; kill -KILL $job"));
  expect_clean("pagefam report p", AllOf(Says("was profiled at its interval"),
                                         ContainsRegex("hold_a_mebibyte.. +1 +1048576\n")));
}

TEST_F(Profiles, ADirectoryThatManyProcessesShareIsBoundedToo) {
  expect(
      "mkdir p; touch -d yesterday p/other p/pagefam-profile-{1..40}.json; ulimit -c 0; { "
      "PAGEFAM_PROFILE_KEEP=1 " +
          server + "give_up; } 2>/dev/null; ls p | wc -l; ls p/other",
      0, "", "33\np/other\n");
}

TEST_F(Profiles, OneIsWrittenAtEachNewPeakAndNearAGivenSize) {
  expect_clean(while_running(
      "PAGEFAM_PROFILE_PEAK=80M PAGEFAM_PROFILE_NEAR=160M " + server + "grow_at_each_request",
      "grow; eventually 'grep -r \"a new peak\" p'; grow; eventually 'grep -r \"its given "
      "size\" p/*.json'"));
  expect_clean("pagefam report p", Says("near its given size"));
}

TEST_F(Profiles, WhatAForkedChildInheritsIsNoNewPeak) {
  expect_clean(server + "fork_when_large; ls p | cut -d- -f4 | sort -u | wc -l", "1\n");
}

// The files of a cgroup are stood in for, since a test may not make a real one.
TEST_F(Profiles, OneIsWrittenNearTheCgroupsLimitAndCachedFilesDoNotCount) {
  if (run("unshare -m mount -t tmpfs none /sys/fs/cgroup && grep ^0:: /proc/self/cgroup").status !=
      0)
    GTEST_SKIP() << "only root can mount";
  write("enter",
        "set -e; mount -t tmpfs none /sys/fs/cgroup; g=/sys/fs/cgroup; echo 1000000000 "
        ">$g/memory.max; echo 990000000 >$g/memory.current; "
        "echo inactive_file 900000000 >$g/memory.stat; exec " +
            server + "hold_a_mebibyte");
  expect_clean(while_running("unshare -m sh enter",
                             "sleep 0.5; test ! -e p; echo inactive_file 100000000 "
                             ">/proc/$job/root/sys/fs/cgroup/new; "
                             "mv /proc/$job/root/sys/fs/cgroup/{new,memory.stat}; eventually 'ls "
                             "p/*.json'; pagefam report p"),
               Says("was profiled near its cgroup's limit"));
}

TEST_F(Profiles, AFailedAllocationLeavesOneBeforeTheProgramLearnsOfIt) {
  expect("ulimit -v 400000; " + server + "run_out", 9, "");
  expect_clean("pagefam report p", AllOf(Says("was profiled at a failed allocation"),
                                         ContainsRegex("run_out..[^\n]* [0-9]{9}\n")));
}

TEST_F(Profiles, ACrashLeavesOneAndEndsAsItWouldHave) {
  const struct {
    const char* scenario;
    int status;
    const char* out;
  } cases[] = {{"crash_plainly", 128 + SIGSEGV, ""},
               {"crash_and_exit", SIGSEGV, ""},
               {"crash_and_raise", 128 + SIGSEGV, "handled\n"},
               {"give_up", 128 + SIGABRT, ""},
               {"crash_with_no_descriptors", 128 + SIGABRT, ""}};
  for (const auto& [scenario, status, out] : cases) {
    expect("rm -rf p; ulimit -c 0; { " + server + scenario + "; } 2>/dev/null", status, "", out);
    expect_clean("pagefam report p",
                 AllOf(Says("was profiled at a fatal signal"), Says(" 1048576\n")));
  }
}

TEST_F(Profiles, ADirectoryThatCannotBeWrittenGetsAMessage) {
  expect("touch p; ulimit -c 0; " + server + "crash_and_exit", SIGSEGV,
         "cannot write a profile to");
}

TEST_F(Profiles, TheMessageOfAWorkerReachesASocket) {
  if (run("grep 'Seccomp:.[12]' /proc/self/status").status == 0)
    GTEST_SKIP() << "under a filter of system calls the socket is out of reach";
  expect_clean("touch p; ulimit -c 0; " + server + "relay_a_workers_message",
               Says("cannot write a profile to"));
}
