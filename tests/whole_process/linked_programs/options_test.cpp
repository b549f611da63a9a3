// Tests how the environment and suppression files change the verdict.
#include "support/process.hpp"

using Options = Process;

TEST_F(Options, TheOptionsChooseTheStatus) {
  expect("env -u PAGEFAM_LEAKS verdict leak", 0, leak_line);
  expect("PAGEFAM_EXIT_CODE=9 verdict leak", 9, leak_line);
  expect("verdict leak_and_fail", 7, leak_line);
  expect_clean("PAGEFAM_LEAKS=off verdict leak");
}

TEST_F(Options, ABadOptionIsNamedAndNeverPasses) {
  expect("PAGEFAM_LEAKS=fial verdict clean", 23,
         "PAGEFAM_LEAKS=fial is not valid: expected report, fail or off");
  expect("PAGEFAM_STACK=3 verdict clean", 23, "did you mean PAGEFAM_STACKS?");
  expect("PAGEFAM_SUPPRESSIONS=absent verdict clean", 23, "absent: No such file");
  expect("PAGEFAM_SUPPRESSIONS=/dev/zero verdict clean", 23, "larger than 1 MiB");
  expect("PAGEFAM_REPORT=absent/r.json verdict clean", 23, "absent/r.json: No such file");
  expect("printf 'leak:a\\nlake:b' >s; PAGEFAM_SUPPRESSIONS=s verdict clean", 23,
         "s:2: bad suppression \"lake:b\"");
}

TEST_F(Options, SuppressionsAreCountedAndUnusedOnesNamed) {
  write("s", "leak:^nothing$\nleak:^leak$\n");
  const Outcome outcome = expect("PAGEFAM_SUPPRESSIONS=s verdict leak", 0,
                                 "suppressed 1 block (40 bytes) by leak:^leak$ (line 2)");
  EXPECT_THAT(outcome.err, Says("leak:^nothing$ (line 1) matched nothing"));
  write("s", "leak:outer_function");
  expect("PAGEFAM_SUPPRESSIONS=s verdict outer_function", 23, "matched nothing");
  expect("PAGEFAM_SUPPRESSIONS=s PAGEFAM_STACKS=3 verdict outer_function", 0, "suppressed 1 block");
}
