// Tests that full checks, the sanitizers and Valgrind catch bad accesses to our blocks.
#include "support/process.hpp"

using Checks = Process;

constexpr int kAborted = 128 + SIGABRT;

// An older sanitizer runtime cannot cope with the address randomisation of a newer kernel.
const std::string kUnderAsan = "$(setarch -R true 2>/dev/null && echo setarch -R) accesses_asan ";

TEST_F(Checks, FullOnesCatchASingleByteAndNameTheAllocation) {
  const std::pair<std::string, std::string> cases[] = {
      {"overflow", "overflow"},
      {"huge_overflow", "overflow"},
      {"overflow_never_freed", "overflow"},
      {"underflow", "underflow"},
      {"after_release", "write after free"},
      {"after_free", "write after free"},
      {"after_free_then_reuse", "write after free"}};
  for (const auto& [scenario, kind] : cases) {
    const Outcome outcome = expect("PAGEFAM_CHECKS=full accesses " + scenario + "; exit $?",
                                   kAborted, "pagefam: " + kind);
    EXPECT_THAT(outcome.err,
                ContainsRegex("allocated at [^\n]*" + marked("accesses.c", "allocation") + "\\b"));
  }
  expect_clean("PAGEFAM_CHECKS=full accesses correct");
}

TEST_F(Checks, AddressSanitizerSeesInsideALibraryBuiltWithoutIt) {
  for (const std::string scenario : {"overflow", "underflow", "huge_overflow", "after_free"}) {
    expect(kUnderAsan + scenario, 1, "AddressSanitizer: use-after-poison");
  }
  expect_clean(kUnderAsan + "correct");
}

TEST_F(Checks, LeakSanitizerFollowsPointersInOurBlocks) {
  expect_clean(kUnderAsan + "holds_malloc");
  expect_clean("PAGEFAM_CHECKS=basic " + kUnderAsan + "holds_malloc");
}

TEST_F(Checks, ValgrindSeesInside) {
  const std::string valgrind = "valgrind -q --error-exitcode=5 accesses ";
  expect(valgrind + "overflow", 5, "0 bytes after a block of size 40");
  expect(valgrind + "after_free", 5, "inside a block of size 40 free'd");
  expect_clean(valgrind + "correct");
}

TEST_F(Checks, AFaultInsideTheReportOfAnotherDoesNotRecurse) {
  expect("verdict fault_while_reporting", 128 + SIGABRT,
         "foreign pointer, while reporting another fault");
}
