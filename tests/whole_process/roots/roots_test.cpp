// Tests which blocks from malloc and new count as reachable, and which as lost.
#include "support/process.hpp"

using Roots = Process;

TEST_F(Roots, AnUnreachableBlockFailsAtItsLine) {
  for (const std::string way : {"pagefam run -- unmodified ", "unmodified_with_new "}) {
    expect(way + "lose", 23, marked("unmodified.cpp", "lose"));
    expect(way + "lose_hot", 23, "leaked 1 block (24 bytes)");
    expect(way + "lose_in_ended_thread", 23, "leaked 1 block (123 bytes)");
    expect(way + "lose_in_ending_thread", 23, "leaked 1 block (123 bytes)");
    expect(way + "lose_below_a_sleeping_thread", 23, "leaked 1 block (123 bytes)");
    expect(way + "lose_thread_argument", 23, "leaked 1 block (123 bytes)");
    expect(way + "main_thread_leaves_first", 23, "leaked 1 block (123 bytes)");
  }
  expect("pagefam run -- unmodified lose_and_quick_exit", 23, "leaked 1 block (123 bytes)");
}

TEST_F(Roots, NothingOfTheHeapsOwnKeepsABlockAlive) {
  for (size_t bytes = 1; bytes < 4 << 20; bytes = 3 * bytes + 1)
    expect("BYTES=" + std::to_string(bytes) + " pagefam run --stacks 0 unmodified lose_first_cell",
           23, "leaked 1 block");
  expect("pagefam run unmodified lose_a_split_block", 23, "leaked 1 block (8,388,608 bytes)");
}

TEST_F(Roots, GlobalsStacksRegistersTlsAndMappingsAreRoots) {
  expect_clean("for i in {1..10}; do pagefam run -- unmodified keep_everywhere || exit; done");
  for (const std::string where : {"behind_a_guard_page", "below_a_fiber", "below_a_threads_stack",
                                  "beside_a_key", "around_supplied_stacks", "in_a_slab_of_fibers"})
    expect_clean("pagefam run -- unmodified keep_" + where);
  expect_clean("WITH_LIVE_THREAD=1 pagefam run -- unmodified keep_around_supplied_stacks");
  expect_clean("unmodified_with_new keep_everywhere");
  expect("pagefam run --reachable -- unmodified keep_everywhere", 0, "5,242,880 bytes");
}

TEST_F(Roots, PointersThatMemmoveIsCarryingAreRoots) {
  expect_clean(
      "for i in {1..20}; do pagefam run -- unmodified keep_in_vector_registers || exit; done");
}

TEST_F(Roots, AnEmptyArrayIsHeldByThePointerThatNewGave) {
  expect_clean("pagefam run -- unmodified keep_an_empty_array");
}

TEST_F(Roots, TheSmallestStackIsEnoughForTheCheck) {
  expect("pagefam run -- unmodified exit_on_a_small_stack", 23, marked("unmodified.cpp", "lose"));
}

TEST_F(Roots, OneCheckDoesNotHideALeakFromAnother) {
  expect("pagefam run -- verdict exit_from_a_visitor", 23, "leaked 1 block (123 bytes)");
}

TEST_F(Roots, ALeakIsFoundInCodeWithoutUnwindTables) {
  write("a.c",
        "#include <stdlib.h>\nvoid f(void) { void* volatile deep[999] = {malloc(7)}; }\nint "
        "main(void) { f(); exit(0); }");
  expect("cc -fno-asynchronous-unwind-tables a.c && pagefam run -- ./a.out", 23,
         "leaked 1 block (7 bytes)");
}

TEST_F(Roots, IdleMemoryIsNone) {
  expect("pagefam run -- unmodified lose_through_idle_memory", 23, "leaked 1 block (123 bytes)");
}
