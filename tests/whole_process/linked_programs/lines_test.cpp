// Tests that a report names the line and the function that the user wrote.
#include "support/process.hpp"

using Lines = Process;

TEST_F(Lines, StacksAndReturnAddressesBecomeLines) {
  expect("PAGEFAM_STACKS=8 verdict outer_function", 23,
         marked("verdict.c", "outer") + " in outer_function");
  expect("verdict leak_by_address", 23,
         marked("verdict.c", "address") + "\n    80 bytes, allocated in leak_by_address");
}

TEST_F(Lines, CxxLeaksPointAtTheUsersLine) {
  const std::pair<std::string, std::string> leaks[] = {{"300 Widget", "first_new"},
                                                       {"300 Widget", "second_new"},
                                                       {"1 frame", "pmr"},
                                                       {"300 Gadget", "make"},
                                                       {"1 std::map<int, int> node", "map"}};
  // The shared_first build is not optimised, so the lines must be right without inlining too.
  for (const std::string build : {"static", "shared_first"}) {
    const std::string report =
        expect("lifetimes_" + build + " objects", 23, "leaked 902 blocks").err;
    for (const auto& [what, mark] : leaks)
      EXPECT_THAT(report, ContainsRegex(' ' + what + " from [^\n]*" +
                                        marked("lifetimes.cpp", mark) + "\\b"));
  }
}

TEST_F(Lines, ClangGivesTheSameLinesAndFunctions) {
  write("s", "leak:objects()");
  expect_clean("clang++ -std=c++17 -O2 -g -I'" SOURCE_DIR "/include' '" SOURCE_DIR
               "/tests/whole_process/linked_programs/lifetimes.cpp' " LIB_DIR
               "/libpagefam.so " LIB_DIR "/libkeeper.so -Wl,-rpath," LIB_DIR);
  expect("./a.out objects", 23, marked("lifetimes.cpp", "second_new") + "\n");
  expect("PAGEFAM_SUPPRESSIONS=s ./a.out objects", 0, "suppressed 902 blocks");
}

TEST_F(Lines, AStaticProgramNamesAnAddressByItsOffset) {
  expect("PAGEFAM_STACKS=4 verdict_stripped_down leak_by_address", 23, "verdict_stripped_down+0x");
}

TEST_F(Lines, TheSmallestStackIsEnoughToNameAFault) {
  expect("verdict fault_on_a_small_stack; exit $?", 128 + SIGABRT, marked("verdict.c", "address"));
}
