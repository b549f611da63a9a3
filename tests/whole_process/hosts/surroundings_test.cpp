// Tests that the check gives the right verdict in sandboxes, jails and other hard places.
#include "support/process.hpp"

class Surroundings : public Process {
 protected:
  // The scenario must pass as it is, and fail once it loses a block.
  void expect_both_verdicts(const std::string& scenario, const std::string& flags = "") {
    const std::string command = "timeout 20 pagefam run " + flags + " surroundings " + scenario;
    const Outcome clean = run(command);
    if (clean.status == 77) GTEST_SKIP() << "the system does not allow " << scenario;
    EXPECT_EQ(std::pair(clean.status, clean.err), std::pair(0, std::string()));
    expect(command + " lose", 23, "leaked 1 block (123 bytes)");
  }

  // Gives a field of the `rusage` of a checked scenario.
  long used_by(const std::string& scenario, const std::string& field) {
    write("usage.py",
          "import resource, subprocess, sys\nsubprocess.run(sys.argv[2:])\n"
          "print(getattr(resource.getrusage(resource.RUSAGE_CHILDREN), sys.argv[1]))");
    return std::stol(
        run("python3 usage.py " + field + " pagefam run surroundings " + scenario).out);
  }
};

TEST_F(Surroundings, AFilterMayKillForProcessVmReadv) {
  expect_both_verdicts("kill_for_process_vm_readv");
}

TEST_F(Surroundings, ASharedMappingHoldsPointersAndIsNotFaultedIn) {
  expect_both_verdicts("map_a_vast_file");
  for (const std::string scenario : {"map_a_vast_file", "leave_a_huge_block_untouched"})
    EXPECT_LT(used_by(scenario + " lose", "ru_maxrss") / 1024, 128) << scenario;
}

// The stacks cover 250,000 pages of 4 KiB.
TEST_F(Surroundings, UnwrittenPagesOfLargeBlocksAreNotFaultedIn) {
  expect_both_verdicts("chain_the_stacks_of_fibers");
  EXPECT_LT(used_by("chain_the_stacks_of_fibers", "ru_minflt"), 40000);
}

TEST_F(Surroundings, SharedMemoryMappedOverABlockHoldsPointers) {
  expect_both_verdicts("map_rings_over_blocks");
}

TEST_F(Surroundings, TheKernelsWorkersAreNotWaitedFor) {
  expect_both_verdicts("start_kernel_workers");
}

TEST_F(Surroundings, TheCheckAndItsReportSurviveChroot) {
  expect_both_verdicts("enter_a_jail", "--report r%p.json");
  if (!IsSkipped()) expect_clean("pagefam report r*.json", Says("2 processes leaked 1 block"));
}

TEST_F(Surroundings, TheReportMayBeAMountOfItsOwn) {
  expect_both_verdicts("mount_the_report", "--report r.json");
  if (!IsSkipped()) expect_clean("pagefam report outside.json", Says("leaked 1 block"));
}

TEST_F(Surroundings, EveryDescriptorMayBeInUse) {
  for (const std::string scenario :
       {"use_every_descriptor", "use_every_descriptor_with_a_thread"}) {
    expect_both_verdicts(scenario, "--report r.json");
    EXPECT_EQ(read_json("r.json")["leaks"][0]["function"], "lose");
    EXPECT_EQ(read("last"), "buffered");
  }
}

TEST_F(Surroundings, ALoneThreadMayForkInASignalHandler) {
  expect_both_verdicts("fork_in_a_handler");
  expect_both_verdicts("fork_in_a_handler", "--signal USR2");
}

TEST_F(Surroundings, ALibraryWithDeepBindingSharesTheHeap) {
  expect_both_verdicts("open_with_deep_binding");
}

TEST_F(Surroundings, ProcMayBelongToAnOuterNamespace) {
  if (run("unshare -rpf true").status != 0) GTEST_SKIP() << "the system does not allow namespaces";
  expect_clean("unshare -rpf pagefam run surroundings hold_in_a_thread");
  expect("unshare -rpf pagefam run surroundings hold_in_a_thread lose", 23,
         "leaked 1 block (123 bytes)");
}
