#include "support/process.hpp"

namespace {

using Preload = Process;

TEST_F(Preload, MallocAndNewBehaveAsGlibcsDo) {
  expect_clean("unmodified contract");
  expect_clean("pagefam run -- unmodified contract");
  expect_clean("pagefam run --checks full --placement best --stacks 4 -- unmodified contract");
}

TEST_F(Preload, AnUnreachableBlockFailsAtItsLine) {
  for (const std::string way : {"pagefam run -- unmodified ", "unmodified_with_new "}) {
    expect(way + "lose", 23, marked("unmodified.cpp", "lose"));
    expect(way + "lose_hot", 23, "leaked 1 block (24 bytes)");
    expect(way + "lose_in_ended_thread", 23, "leaked 1 block (123 bytes)");
    expect(way + "lose_below_a_sleeping_thread", 23, "leaked 1 block (123 bytes)");
    expect(way + "lose_thread_argument", 23, "leaked 1 block (123 bytes)");
    expect(way + "main_thread_leaves_first", 23, "leaked 1 block (123 bytes)");
  }
  expect("pagefam run -- unmodified lose_and_quick_exit", 23, "leaked 1 block (123 bytes)");
}

TEST_F(Preload, GlobalsStacksRegistersTlsAndMappingsAreRoots) {
  expect_clean("for i in {1..10}; do pagefam run -- unmodified keep_everywhere || exit; done");
  for (const std::string where : {"behind_a_guard_page", "below_a_fiber", "below_a_threads_stack",
                                  "beside_a_key", "around_supplied_stacks", "in_a_slab_of_fibers"})
    expect_clean("pagefam run -- unmodified keep_" + where);
  expect_clean("WITH_LIVE_THREAD=1 pagefam run -- unmodified keep_around_supplied_stacks");
  expect_clean("unmodified_with_new keep_everywhere");
  expect("pagefam run --reachable -- unmodified keep_everywhere", 0, "5,242,880 bytes");
}

TEST_F(Preload, PointersThatMemmoveIsCarryingAreRoots) {
  expect_clean(
      "for i in {1..20}; do pagefam run -- unmodified keep_in_vector_registers || exit; done");
}

TEST_F(Preload, AnEmptyArrayIsHeldByThePointerThatNewGave) {
  expect_clean("pagefam run -- unmodified keep_an_empty_array");
}

TEST_F(Preload, TheSmallestStackIsEnoughForTheCheck) {
  expect("pagefam run -- unmodified exit_on_a_small_stack", 23, marked("unmodified.cpp", "lose"));
}

TEST_F(Preload, OneCheckDoesNotHideALeakFromAnother) {
  expect("pagefam run -- verdict exit_from_a_visitor", 23, "leaked 1 block (123 bytes)");
}

TEST_F(Preload, AStaticProgramMayReplaceNew) {
  write("a.cpp",
        "int* volatile kept; int main(int argc, char**) { for (int i = 0; i < argc; ++i) kept = "
        "new int; }");
  for (const std::string flag : {"", "-Wl,--eh-frame-hdr"}) {
    expect_clean("g++ -static a.cpp " LIB_DIR "/libpagefam_new.a " LIB_DIR "/libpagefam.a " + flag +
                 " 2>/dev/null && ./a.out");
  }
  expect("./a.out twice", 23, "leaked 1 block (4 bytes)");
}

TEST_F(Preload, AThreadThatTheCheckWakesCannotEndTheProcessFirst) {
  expect("pagefam run -- unmodified lose_while_main_pauses", 23, "leaked 1 block (123 bytes)");
}

TEST_F(Preload, AForkDuringTheLastCheckLeavesNobodyStuck) {
  // Every child inherits the pipe, so cat times out if any of them is stuck.
  expect_clean(
      "for i in 1 2 3; do pagefam run -- unmodified fork_during_exit | timeout 100 cat || exit; "
      "done");
}

TEST_F(Preload, AWatchdogCanEndAProcessThatIsStuckAfterItsVerdict) {
  expect("timeout 50 pagefam run -- unmodified end_by_watchdog", 7, "");
}

TEST_F(Preload, DetachedThreadsComeAndGo) {
  expect_clean("pagefam run -- unmodified detach_idle_threads");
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
  EXPECT_EQ(expect_clean("echo in | pagefam run -- cat").out, "in\n");
  expect("pagefam run -- sh -c 'echo err >&2; exit 5'", 5, "err");
  EXPECT_EQ(run("pagefam run -- sh -c 'kill -TERM $$'; exit $?").status, 128 + SIGTERM);
}

TEST_F(Preload, ArgumentsArriveAsTheyWereTyped) {
  for (const std::string separator : {"", "-- "}) {
    EXPECT_EQ(expect_clean("pagefam run --stacks 0x2 " + separator +
                           "printf '%s|' '[a,b]' '[]' '' --help -- diff")
                  .out,
              "[a,b]|[]||--help|--|diff|");
  }
  expect("pagefam run --stakcs 2 -- true", 2, "no option --stakcs");
  expect("pagefam run --", 2, "needs a program");
}

TEST_F(Preload, APercentSignInTheDirectoryIsNoPattern) {
  expect_clean(
      "mkdir a%pb; cd a%pb; pagefam run --report r.json -- true && PAGEFAM_REPORT=s.json verdict "
      "clean && test -s r.json -a -s s.json");
}

TEST_F(Preload, ALeakIsFoundInCodeWithoutUnwindTables) {
  write("a.c",
        "#include <stdlib.h>\nvoid f(void) { void* volatile deep[999] = {malloc(7)}; }\nint "
        "main(void) { f(); exit(0); }");
  expect("cc -fno-asynchronous-unwind-tables a.c && pagefam run -- ./a.out", 23,
         "leaked 1 block (7 bytes)");
}

TEST_F(Preload, AChildsLeakMattersOnlyOnRequest) {
  const std::string script = " -- sh -c 'unmodified lose; exit $?'";
  expect_clean("pagefam run" + script);
  expect("pagefam run --children report" + script, 0, "leaked 1 block");
  expect("pagefam run --children fail" + script, 23, "leaked 1 block");
}

TEST_F(Preload, WhatCannotBeCheckedIsSaidPlainly) {
  expect("pagefam run -- verdict_stripped_down clean", 125, "statically linked");
  expect("cp /bin/true t; chmod u+s t; pagefam run -- ./t", 125, "setuid");
  expect("pagefam run -- no-such-program", 127, "no such program");
}

TEST_F(Preload, RealProgramsGiveTheSameOutput) {
  write("t.py",
        "import threading\nr = [0] * 4\ndef f(i): r[i] = sum(len(str([n] * 200)) for n in "
        "range(300))\n"
        "ts = [threading.Thread(target=f, args=(i,)) for i in range(4)]\n[t.start() for t in "
        "ts]\n[t.join() for t in ts]\nprint(r)\n");
  for (const std::string command :
       {"/usr/bin/python3 t.py",
        "gcc -O2 -S -o - -I'" SOURCE_DIR "/include' '" SOURCE_DIR "/apps/examples/concordance.c'",
        "sqlite3 :memory: <'" SOURCE_DIR "/apps/bench/programs/orders.sql'"}) {
    const std::string expected = expect_clean(command).out;
    EXPECT_NE(expected, "");
    const Outcome outcome = run("pagefam run --leaks report -- " + command);
    EXPECT_EQ(std::pair(outcome.status, outcome.out), std::pair(0, expected));
  }
}

TEST_F(Preload, ForkDoesNotDeadlockWithOtherLibrariesLocks) {
  expect_clean("pagefam run -- unmodified fork_among_locks");
  expect_clean("unmodified_with_new fork_among_locks");
}

}  // namespace
