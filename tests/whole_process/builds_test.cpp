// Tests that pagefam works however a program is compiled, linked or traced.
#include "support/process.hpp"

using Builds = Process;

TEST_F(Builds, TheVerdictIsTheSameUnderTracersAndInEveryBuild) {
  for (const std::string way :
       {"verdict_shared", "verdict_stripped_down", "verdict_static_pie",
        "strace -o /dev/null verdict",
        "HOME=$PWD gdb -nx -batch-silent -return-child-result -ex 'set disable-randomization off' "
        "-ex run --args verdict"}) {
    expect(way + " leak", 23, leak_line);
    expect_clean(way + " freed_at_exit", "buffered");
  }
}

TEST_F(Builds, CoverageDataIsWrittenOnAFailingExit) {
  expect("GCOV_PREFIX=$PWD verdict_coverage leak", 23, leak_line);
  expect_clean("find . -name '*.gcda' -size +0", Says("verdict.c.gcda"));
}

TEST_F(Builds, ReadlineAndTheProgramsSpdlogAreUndisturbed) {
  expect("echo hello | with_others", 23, "",
         ContainsRegex("own: read hello\nown: pagefam: .*leaked 1 block"));
}

TEST_F(Builds, TheSharedLibraryHasASonameAndExportsOnlyOurNames) {
  expect_clean("readelf -d " LIB_DIR "/libpagefam.so", Says("[libpagefam.so.2]"));
  expect_clean("nm -D --defined-only " LIB_DIR
               "/libpagefam.so | awk '{print substr($3, 1, 3)}' | sort -u",
               "pf_\n");
}

TEST_F(Builds, HeadersOfAnotherLayoutFailToLink) {
  expect("cp -r '" SOURCE_DIR
         "/include' . && sed -i s/pf_abi2_/pf_abi0_/ include/pagefam/detail/config.h && cc "
         "-Iinclude '" SOURCE_DIR "/apps/examples/employees.c' " LIB_DIR "/libpagefam.so",
         1, "undefined reference to `pf_abi0_");
}

TEST_F(Builds, PublicHeadersCompileStrictlyAsC11AndCxx17) {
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

TEST_F(Builds, AStaticProgramMayReplaceNew) {
  write("a.cpp",
        "int* volatile kept; int main(int argc, char**) { for (int i = 0; i < argc; ++i) kept = "
        "new int; }");
  for (const std::string flag : {"", "-Wl,--eh-frame-hdr"}) {
    expect_clean("g++ -static a.cpp " LIB_DIR "/libpagefam_new.a " LIB_DIR "/libpagefam.a " + flag +
                 " 2>/dev/null && ./a.out");
  }
  expect("./a.out twice", 23, "leaked 1 block (4 bytes)");
}
