// Tests that `pagefam run` stands in for its program, and that no run passes unchecked.
#include "support/process.hpp"

class Supervision : public Process {
 protected:
  // Starts a job in a process group of its own, acts once it is ready, and ends as the job does.
  static std::string with_job(const std::string& job, const std::string& action) {
    return "rm -f ready; set -m; " + job + " & set +m; until test -e ready; do sleep 0.01; done; " +
           action + "; wait $! 2>/dev/null";
  }
};

TEST_F(Supervision, AnEndWithNoCheckIsSaidAndDoesNotPass) {
  for (const std::string program :
       {"surroundings end_by_system_call", "surroundings end_in_a_handler",
        "env verdict_stripped_down clean", "env -i /bin/true"}) {
    expect("pagefam run -- " + program, 125, "pagefam: no leak check");
    expect("pagefam run --leaks report -- " + program, 0, "pagefam: no leak check");
    expect_clean("pagefam run --leaks off -- " + program);
  }
  expect(preloaded + "surroundings end_in_a_handler", 125, "no leak check");
}

TEST_F(Supervision, SigtermAndSigintGetACheckOnRequest) {
  for (const auto& [name, number] : {std::pair("TERM", SIGTERM), std::pair("INT", SIGINT)}) {
    const std::string stop = std::string("kill -") + name + " $!";
    const auto status_of = [&](const std::string& job) { return run(with_job(job, stop)).status; };
    EXPECT_THAT(run(with_job("pagefam run surroundings serve lose", stop)).err,
                Says("With --check-on-signal"));
    EXPECT_EQ(status_of("pagefam run --check-on-signal surroundings serve"), 128 + number);
    expect(with_job("pagefam run --check-on-signal surroundings serve lose", stop), 23,
           "leaked 1 block (123 bytes)");
    // A typed block that a global holds is no leak in a program that had no chance to free it.
    EXPECT_EQ(status_of("PAGEFAM_CHECK_ON_SIGNAL=1 verdict serve"), 128 + number);
  }
  expect("pagefam run --check-on-signal surroundings clean_up_and_raise_again lose", 23,
         "leaked 1 block");
  expect_clean("pagefam run --check-on-signal surroundings end_in_a_handler");
  expect("pagefam run --check-on-signal surroundings end_in_a_handler lose", 23, "leaked 1 block");
}

TEST_F(Supervision, ASignalArrivesOnceHoweverItIsAddressed) {
  for (const std::string target : {"$!", "-- -$!"})
    expect_clean(with_job("pagefam run surroundings count_signals",
                          "kill -RTMIN " + target + "; kill -RTMAX $!"),
                 "1\n");
}

// The pause lets the first signal be passed on. A busy machine can stretch it past what is merged,
// so there are several tries.
TEST_F(Supervision, TwoSignalsSuchAsTimeoutSendsArriveAsOne) {
  std::vector<std::string> counts(4);
  for (std::string& count : counts) {
    count = run(with_job("pagefam run surroundings count_terminations",
                         "kill $!; sleep 0.01; kill -- -$!"))
                .out;
  }
  EXPECT_THAT(counts, testing::Contains("1\n"));
}

TEST_F(Supervision, ACheckOnASignalLeavesNoChildStuck) {
  EXPECT_EQ(run("for i in {1..60}; do pagefam run --check-on-signal surroundings "
                "terminate_among_forks; done | cat")
                .out,
            "");
}

TEST_F(Supervision, KillingTheCommandKillsTheProgram) {
  EXPECT_EQ(run("{ " + with_job("pagefam run surroundings serve", "kill -KILL $!") +
                "; } | timeout 20 cat")
                .status,
            128 + SIGKILL);
}

TEST_F(Supervision, FilesAreNamedAfterTheIdThatTheShellKnows) {
  run(with_job("pagefam run --signal USR2 surroundings serve",
               "kill -USR2 $!; timeout 20 sh -c \"until mv pagefam-$!-1.json 1.json; do sleep "
               "0.01; done\"; kill $!"));
  EXPECT_EQ(read_json("1.json")["version"], 1);
}

TEST_F(Supervision, APipeClosesWhenTheProgramClosesIt) {
  expect_clean(
      "pagefam run -- sh -c 'exec >&-; until test -e seen; do sleep 0.01; done' | { cat; touch "
      "seen; }");
}

TEST_F(Supervision, GlibIsToldToUseMallocUnlessItHasBeenToldOtherwise) {
  expect_clean("pagefam run printenv G_SLICE; G_SLICE=x pagefam run printenv G_SLICE",
               "always-malloc\nx\n");
}

TEST_F(Supervision, TheCommandStopsAndGoesOnWithTheProgram) {
  expect_clean(
      "pagefam run surroundings stop_itself >id & until grep -q ') T ' /proc/$!/stat; do sleep "
      "0.01; done; kill -CONT $(cat id); wait $!");
}
