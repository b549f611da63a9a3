// Tests that pagefam works however a program is compiled, linked or traced.
#include "support/process.hpp"

using Builds = Process;

TEST_F(Builds, TheVerdictIsTheSameUnderTracersAndInEveryBuild) {
  const char* under_gdb =
      "HOME=$PWD gdb -nx -batch-silent -return-child-result -ex 'set disable-randomization off' "
      "-ex run --args verdict";
  for (const std::string way : {"verdict_shared", "verdict_stripped_down", "verdict_static_pie",
                                "strace -o /dev/null verdict", under_gdb}) {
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
  expect_clean("readelf -d " LIB_DIR "/libpagefam.so", Says("[libpagefam.so.4]"));
  expect_clean("nm -D --defined-only " LIB_DIR
               "/libpagefam.so | awk '{print substr($3, 1, 3)}' | sort -u",
               "pf_\n");
}

TEST_F(Builds, HeadersOfAnotherLayoutFailToLink) {
  expect("cp -r '" SOURCE_DIR
         "/include' . && sed -i s/pf_abi4_/pf_abi0_/ include/pagefam/detail/config.h && cc "
         "-Iinclude '" SOURCE_DIR "/apps/examples/employees.c' " LIB_DIR "/libpagefam.so",
         1, "undefined reference to `pf_abi0_");
}

TEST_F(Builds, PublicHeadersWorkStrictlyInEveryDialectAndWhenDisabled) {
  const std::string strict =
      " -O2 -Wall -Wextra -pedantic -Wshadow -Wconversion -Wcast-qual -Wundef -Werror";
  const std::string source =
      " -I'" SOURCE_DIR "/include' '" SOURCE_DIR "/tests/whole_process/builds/everything.";
  std::vector<std::string> compiles;
  for (const std::string compiler : {"gcc", "clang"}) {
    for (const std::string dialect : {" -std=c89", " -std=c99", " -std=c11"})
      compiles.push_back(
          std::string(compiler).append(dialect).append(strict).append(source).append("c'"));
  }
#ifdef __x86_64__
  // The inline assembly has a second syntax, and another form for compilers that are too old.
  for (const std::string compiler :
       {"gcc -masm=intel", "clang -masm=intel", "gcc -U__GCC_ASM_FLAG_OUTPUTS__"})
    compiles.push_back(std::string(compiler).append(strict).append(source).append("c'"));
#endif
  for (const std::string compiler : {"g++", "clang++ -fno-exceptions"})
    compiles.push_back(std::string(compiler)
                           .append(" -std=c++17 -Weffc++ -Wold-style-cast")
                           .append(strict)
                           .append(source)
                           .append("cpp'"));
  for (const std::string& compile : compiles) {
    expect_clean(compile + " -L" LIB_DIR " -l:libpagefam.so -Wl,-rpath," LIB_DIR " && ./a.out");
    expect_clean(compile + " -DPAGEFAM_DISABLE && pagefam run ./a.out");
  }
  expect_clean("tcc -Wall -Werror -DPAGEFAM_DISABLE" + source + "c' && ./a.out");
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
