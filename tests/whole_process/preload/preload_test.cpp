// Tests that `pagefam run` replaces malloc without changing what a program does.
#include "support/process.hpp"

using Preload = Process;

TEST_F(Preload, MallocAndNewBehaveAsGlibcsDo) {
  expect_clean("unmodified contract");
  expect_clean("pagefam run -- unmodified contract");
  expect_clean("pagefam run --checks fast --stacks 0 -- unmodified contract");
  expect_clean("pagefam run --checks full --placement best --stacks 4 -- unmodified contract");
}

TEST_F(Preload, TheFastPathsKeepTheAlignmentAndTheSizeThatWasAskedFor) {
  for (const std::string align : {"16", "64", "512", "8192", "65536"}) {
    for (const auto& [bytes, shown] : {std::pair{"0", "0"},
                                       {"24", "24"},
                                       {"513", "513"},
                                       {"8192", "8,192"},
                                       {"8193", "8,193"},
                                       {"700001", "700,001"}})
      expect("ALIGN=" + align + " BYTES=" + bytes +
                 " pagefam run --checks fast --stacks 0 unmodified lose_from_a_hot_site",
             23, std::string("leaked 1 block (") + shown + " bytes)");
  }
}

TEST_F(Preload, ALeakIsNamedByItsOwnRangeOfSizes) {
  for (const std::string run : {" pagefam run", " pagefam run --checks fast --stacks 0"}) {
    const std::string program = run + " unmodified lose_beside_roomy_blocks";
    expect("BYTES=24 OTHER=16" + program, 23, "1 untyped(17-32) from");
    expect("BYTES=30000 OTHER=9000" + program, 23, "1 untyped(16385-32768) from");
  }
}

TEST_F(Preload, AProgramThatLinksPagefamHasOneHeapAndOneReport) {
  for (const std::string program : {"verdict", "verdict_shared"}) {
    const Outcome outcome = expect("pagefam run --report r.json -- " + program + " leak", 23,
                                   "leaked 1 block (40 bytes)");
    EXPECT_THAT(outcome.err, AllOf(Says("\ntotal "), Not(ContainsRegex("\ntotal .*\ntotal "))));
    EXPECT_THAT(read("r.json"), AllOf(Says("\"item_t\""), Says("\"untyped(")));
  }
}

TEST_F(Preload, StreamsSignalsAndStatusPassThrough) {
  expect_clean("echo in | pagefam run -- cat", "in\n");
  expect("pagefam run -- sh -c 'echo err >&2; exit 5'", 5, "err");
  EXPECT_EQ(run("pagefam run -- sh -c 'kill -TERM $$'; exit $?").status, 128 + SIGTERM);
}

TEST_F(Preload, ArgumentsArriveAsTheyWereTyped) {
  for (const std::string start : {"pagefam run --stacks 0x2 ", "pagefam run --stacks 0x2 -- "})
    expect_clean(start + "printf '%s|' '[a,b]' '[]' '' --help -- diff",
                 "[a,b]|[]||--help|--|diff|");
  expect("pagefam run --stakcs 2 -- true", 2, "no option --stakcs");
  expect("pagefam run --", 2, "needs a program");
}

TEST_F(Preload, WhatCannotBeCheckedIsSaidPlainly) {
  expect("pagefam run -- verdict_stripped_down clean", 125, "statically linked");
  expect("cp /bin/true t; chmod u+s t; pagefam run -- ./t", 125, "setuid");
  expect(
      "echo 'int main(void) {}' | cc -xc - -Wl,-dynamic-linker,/lib/ld-musl-x86_64.so.1; pagefam "
      "run ./a.out",
      125, "linked with musl");
  expect("pagefam run -- no-such-program", 127, "no such program");
}

TEST_F(Preload, RealProgramsGiveTheSameOutput) {
  write("t.py", R"(import threading
r = [0] * 4
def f(i): r[i] = sum(len(str([n] * 200)) for n in range(300))
ts = [threading.Thread(target=f, args=(i,)) for i in range(4)]
[t.start() for t in ts]; [t.join() for t in ts]; print(r))");
  for (const std::string command :
       {"/usr/bin/python3 t.py",
        "gcc -O2 -S -o - -I'" SOURCE_DIR "/include' '" SOURCE_DIR "/apps/examples/concordance.c'",
        "sqlite3 :memory: <'" SOURCE_DIR "/apps/bench/programs/orders.sql'"}) {
    const std::string expected = expect_clean(command, Not(Says(""))).out;
    const Outcome outcome = run("pagefam run --leaks report -- " + command);
    EXPECT_EQ(std::pair(outcome.status, outcome.out), std::pair(0, expected));
  }
}
