// Tests that correct programs run, and get the right verdict, wherever glibc's malloc would run.
#include "support/process.hpp"

using Hosts = Process;

TEST_F(Hosts, OnlySystemCallsThatSystemdAllowsAServiceAreMade) {
  const std::string as_a_service = "hosts exec_as_a_service " + preloaded;
  for (const std::string options : {"PAGEFAM_CHECKS=fast", "PAGEFAM_STACKS=8 PAGEFAM_WATCH=1",
                                    "PAGEFAM_CHECKS=full PAGEFAM_REPORT=r.json"}) {
    const std::string start = as_a_service + options;
    expect(start + " hosts use_the_heap_and_lose_a_block", 23, "leaked 1 block (123 bytes)");
  }
}

TEST_F(Hosts, CallocGivesZerosWhereDontneedIsIgnored) {
  expect("hosts exec_with_dontneed_ignored " + preloaded +
             "PAGEFAM_CHECKS=fast hosts use_the_heap_and_lose_a_block",
         23, "leaked 1 block (123 bytes)");
}

TEST_F(Hosts, AdviceOnAHugeBlockEndsWithIt) {
  for (const std::string scenario : {"advise_huge_blocks", "advise_inside_plain_blocks",
                                     "free_a_block_that_a_child_lacks", "free_a_locked_block"})
    expect_clean("pagefam run --checks fast hosts " + scenario);
}

TEST_F(Hosts, AHugeBlockWithAProtectedPageCanBeFreedUnderFullChecks) {
  expect_clean("pagefam run --checks full hosts advise_inside_plain_blocks");
}

TEST_F(Hosts, ACheckOfMillionsOfRootsFitsBesideThem) {
  expect_clean("ulimit -v 400000; " + preloaded +
               "PAGEFAM_LEAKS=fail hosts keep_millions_of_blocks_in_a_table");
}

TEST_F(Hosts, AScanPassesOverAGuardPageWithAndWithoutAFilter) {
  for (const std::string host : {"", "hosts exec_with_populate_read_forbidden "}) {
    const std::string command = host + "pagefam run hosts keep_pointers_around_a_guard_page";
    for (const char* kind : {"", " by_mark"})
      expect(command + kind, 23, "leaked 1 block (123 bytes)");
  }
}

TEST_F(Hosts, APointerToTheEndOfABlockOfGigabytesKeepsIt) {
  const auto outcome =
      run(preloaded + "PAGEFAM_LEAKS=fail hosts keep_a_vast_block_by_its_last_byte");
  if (outcome.status == 77) GTEST_SKIP() << "the system refuses so much memory";
  EXPECT_EQ(outcome.status, 0) << outcome.err;
}

TEST_F(Hosts, WithoutProcTheProgramRunsAndIsSaidNotToBeFullyChecked) {
  if (run("unshare --mount true").status != 0) GTEST_SKIP() << "no mount namespaces";
  const std::string start = "unshare --mount sh -c 'mount -t tmpfs none /proc && pagefam run ";
  expect_clean(start + "--leaks off echo ran'", "ran\n");
  expect(start + "echo ran'", 23, "/proc", "ran\n");
}

TEST_F(Hosts, TheLibrarysOwnVariablesHideNoLeak) {
  expect("pagefam run hosts lose_a_block_after_a_check", 23, "leaked 1 block (3,000,000 bytes)");
  expect("pagefam run hosts lose_a_block_after_starting_a_thread", 23, "leaked 1 block (40 bytes)");
  for (const std::string program : {"own_data", "own_data_shared", "own_data_gold"}) {
    const std::string start = "PAGEFAM_TYPED_LEAKS=unreachable " + program;
    expect(start + " lose_a_block_after_a_check", 23, "leaked 1 block (3,000,000 bytes)");
    expect_clean(start + " keep_blocks_as_contexts");
    expect_clean(start + " keep_a_block_in_a_global");
  }
}

TEST_F(Hosts, MemoryThatWasMadeReadOnlyStillHoldsPointers) {
  expect_clean("pagefam run $(which hosts) keep_pointers_in_read_only_memory");
}

TEST_F(Hosts, AChildThatSkippedTheForkHandlersIsStillAChild) {
  expect_clean("pagefam run hosts fork_without_handlers lose", "0");
  expect_clean("pagefam run --children fail hosts fork_without_handlers", "0");
  expect("pagefam run --children fail hosts fork_without_handlers lose", 0,
         "leaked 1 block (77 bytes)", "23");
}

TEST_F(Hosts, AFiberMayMoveToAnotherThread) { expect_clean("PAGEFAM_CHECKS=fast fibers"); }

TEST_F(Hosts, APendingCancellationAbortsNothing) {
  for (const std::string call : {"malloc_stats", "malloc_info", "check", "fork", "join"})
    EXPECT_EQ(run("pagefam run hosts cancel " + call).status, 0) << call;
  expect("callbacks cancel_in_a_fault_handler", 0, "foreign pointer");
}

TEST_F(Hosts, ACallbackThatThrowsAbortsNothing) {
  for (const std::string start : {"", "pagefam run "}) {
    EXPECT_THAT(expect(start + "callbacks throw_from_each", 0, "a leak visitor threw").err,
                AllOf(Says("interior pointer"), Says("the fault handler threw")));
  }
}

TEST_F(Hosts, ACheckWithNoMemoryLeftGivesAnAnswer) {
  expect("own_data check_with_no_memory_left", 0, "no memory");
}

TEST_F(Hosts, TheCommandSaysWhenItHasNoMemoryLeft) {
  std::string sites = "[]";
  for (int i = 0; i < 2'000'000; ++i) sites += ",[[]]";
  write("r.json", R"({"version": 1, "sites": [)" + sites + "]}");
  expect("ulimit -v 100000; pagefam report r.json", 2, "out of memory");
}

TEST_F(Hosts, TheWatchSocketRefusesOtherUsersInAUserNamespace) {
  if (run("setpriv --reuid 1001 unshare --user true").status != 0)
    GTEST_SKIP() << "this needs root and user namespaces";
  write("ask.py", R"(import socket, sys
line = socket.socket(socket.AF_UNIX)
line.connect("\0pagefam-" + sys.argv[1])
try:
    line.send(b"t")
    print(len(line.recv(1)), end="")
except OSError:
    print(0, end=""))");
  expect_clean("chmod 755 .; cp " LIB_DIR R"(/libpagefam_preload.so .
as() { exec setpriv --reuid $1 --regid $1 --clear-groups "${@:2}"; }
(as 1001 unshare --map-user=65534 --map-group=65534 env PAGEFAM_WATCH=1 LD_PRELOAD=./libpagefam_preload.so sleep 60) &
until grep -q "@pagefam-$!$" /proc/net/unix; do sleep 0.05; done
(as 1002 /usr/bin/python3 ask.py $!); (as 1001 /usr/bin/python3 ask.py $!); kill $!)",
               "01");
}
