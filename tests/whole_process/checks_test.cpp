#include "support/process.hpp"

namespace {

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

TEST_F(Checks, EveryFailedMappingGivesNullAndLosesNothing) {
  expect_clean("scarcity each_mapping_fails");
}

TEST_F(Checks, AnExhaustedAddressSpaceCanBeUsedAgainByAnotherType) {
  expect_clean("ulimit -v 262144; scarcity exhaust_and_carry_on");
}

TEST_F(Checks, TheExitReportComesOutWithNoMemoryLeft) {
  expect("ulimit -v 262144; scarcity exit_exhausted", 23, " item_t from ");
}

TEST_F(Checks, FreeingAlternatePagesOfGigabytesMakesFewMappings) {
  expect_clean("scarcity alternate_pages");
}

TEST_F(Checks, TheSharedLibraryHasASonameAndExportsOnlyOurNames) {
  EXPECT_THAT(expect_clean("readelf -d " LIB_DIR "/libpagefam.so").out, Says("[libpagefam.so.1]"));
  EXPECT_EQ(expect_clean("nm -D --defined-only " LIB_DIR
                         "/libpagefam.so | awk '{print substr($3, 1, 3)}' | sort -u")
                .out,
            "pf_\n");
}

TEST_F(Checks, HeadersOfAnotherLayoutFailToLink) {
  expect("cp -r '" SOURCE_DIR
         "/include' . && sed -i s/pf_abi1_/pf_abi0_/ include/pagefam/detail/config.h && "
         "cc -Iinclude '" SOURCE_DIR "/apps/examples/employees.c' " LIB_DIR "/libpagefam.so",
         1, "undefined reference to `pf_abi0_");
}

TEST_F(Checks, PublicHeadersCompileStrictlyAsC11AndCxx17) {
  write("a.c",
        "#include <pagefam/xmalloc.h>\n#include <pagefam/fixed.h>\nstruct s { int i; };\n"
        "void f(void);\nvoid f(void) { PF_REGISTER(struct s); xfree(xrealloc(xcalloc(struct s, 1), "
        "struct s, 2)); xfree(xmalloc(int[4], 1)); }\n");
  write("a.cpp",
        "#include \"a.c\"\n#include <pagefam/pagefam.hpp>\n#include <pagefam/fixed.hpp>\n"
        "struct P : pagefam::Pooled<P> { int i; };\nvoid g() { delete new P; pagefam::make<s>(1); "
        "}\n");
  const std::string flags =
      " -O2 -fPIC -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wcast-qual -Werror -c "
      "-I'" SOURCE_DIR "/include' ";
  for (const std::string compile :
       {"gcc -std=c11 a.c", "clang -std=c11 a.c", "g++ -std=c++17 a.cpp",
        "clang++ -std=c++17 -fno-exceptions a.cpp"}) {
    expect_clean(compile + flags);
  }
}

}  // namespace
