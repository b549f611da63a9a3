// Tests that stacks are right, are on where people check, and lead to the program's own code.
#include "support/process.hpp"

class Stacks : public Process {
 protected:
  static std::string at(const std::string& mark) { return marked("wrappers.cpp", mark); }

  // The wrapper's caller, which is inlined, comes first.
  const Text names_the_callers = ContainsRegex(
      " from [^\n]*" + at("inlined") + "\n[^\n]*make_record[^\n]*\n    through [^\n]*" +
      at("wrapper") + " in [^\n]*\n    called from [^\n]*" + at("caller") +
      " in [^\n]*through_wrapper");
  const std::string compile = " -O2 -g -fno-builtin -pthread -Wl,--build-id -o app '" SOURCE_DIR
                              "/tests/whole_process/stacks/wrappers.cpp'";
};

TEST_F(Stacks, TheyAgreeWithTheSystemsUnwinderThroughEveryKindOfFrame) {
  // Where pagefam serves malloc, it learns of a reloaded plugin in another way.
  for (const std::string way : {"", "pagefam run "})
    expect_clean(way + "walks " LIB_DIR "/librelay_200.so " LIB_DIR "/librelay_400.so",
                 "2000 stacks agree\n");
}

TEST_F(Stacks, AJitsTablesCauseNoDeadlock) { expect_clean("pagefam run wrappers with_jit_tables"); }

TEST_F(Stacks, TheyAreOnUnlessTurnedOffAndThenTheReportSaysHowToGetThem) {
  const Text has_hint = Says("run again with PAGEFAM_STACKS=");
  EXPECT_THAT(expect("pagefam run wrappers through_wrapper", 23, "leaked 1 block").err,
              AllOf(names_the_callers, Not(has_hint)));
  for (const std::string off : {"pagefam run --stacks 0", "PAGEFAM_STACKS=0 pagefam run"}) {
    EXPECT_THAT(expect(off + " wrappers through_wrapper", 23, at("wrapper")).err,
                AllOf(has_hint, Not(Says("called from"))));
  }
}

TEST_F(Stacks, EveryOutputLeadsWithTheProgramsLineAndNotALibrarys) {
  const std::string text =
      expect("pagefam run --report r.json wrappers through_libraries", 23, "through strdup").err;
  expect_clean("pagefam run --report none.json true");
  const std::string outputs[] = {
      text,
      run("GITHUB_ACTIONS=true pagefam run wrappers through_libraries 2>&1 | grep ::error").out,
      run("pagefam report --junit - r.json").out, run("pagefam diff none.json r.json").out,
      run("pagefam report --sites r.json | sed -n '/call site/,$p'").out};
  for (const std::string& output : outputs) {
    for (const char* mark : {"first_copy", "second_copy"})
      EXPECT_THAT(output, ContainsRegex("(char..|untyped[^ ]*) from [^:]*" + at(mark)));
    EXPECT_THAT(output, Says("through_libraries"));
  }
  EXPECT_THAT(text, ContainsRegex("holds 1 int\\[\\] from [^:]*" + at("resize")));
}

TEST_F(Stacks, TheVerdictComesFirstAndSizeClassesOnlyOnRequest) {
  const std::string report = run("pagefam run wrappers through_wrapper").err;
  EXPECT_THAT(report, AllOf(testing::StartsWith("pagefam: "), Not(Says("\nuntyped("))));
  EXPECT_THAT(run("pagefam run --usage wrappers through_wrapper").err, Says("\nuntyped(17-32)"));
  // The C++ library's pool for exceptions, and this library's own blocks, are left out.
  expect_clean("pagefam run --report r.json true");
  for (const auto& family : read_json("r.json")["families"]) EXPECT_EQ(family["peak_bytes"], 0);
}

TEST_F(Stacks, LinesComeFromDebugLinksSplitDwarfAndCompressedSections) {
  const std::string strip =
      " && objcopy --only-keep-debug app app.debug && objcopy -S --add-gnu-debuglink=app.debug app";
  for (const std::string& build : {"g++ -gz -no-pie" + compile + strip,
                                   "g++ -gsplit-dwarf" + compile, "clang++ -std=c++17" + compile}) {
    expect_clean(build);
    EXPECT_THAT(run("pagefam run ./app through_wrapper").err, names_the_callers) << build;
  }
}

TEST_F(Stacks, AReportFromAStrippedProgramGetsItsLinesLater) {
  expect_clean("mkdir kept && g++" + compile + " && cp app kept/full && strip app");
  expect("pagefam run --report r.json ./app through_wrapper", 23, "app+0x");
  expect_clean("rm app && pagefam report --symbols kept r.json", names_the_callers);
  expect("pagefam report --symbols \"$(which wrappers)\" r.json", 0, "has the build id",
         Not(Says("wrappers.cpp")));
}

TEST_F(Stacks, APluginKeepsItsLinesAfterAChangeOfDirectory) {
  write("leaky.c",
        "#include <stdlib.h>\nvoid* volatile p;\nvoid lose(void) { p = malloc(9); p = 0; }");
  expect(
      "gcc -O1 -g -shared -fPIC -o leaky.so leaky.c && pagefam run wrappers "
      "in_a_plugin_before_chdir",
      23, "leaky.c:3\n");
}

TEST_F(Stacks, ARuleMatchesAnyNameOfAFunctionButNotTheFramesThatStartAProgram) {
  write("alias", "leak:^__strdup$");
  expect("pagefam run --suppressions alias wrappers through_libraries", 23, "suppressed 2 blocks");
  write("library", "leak:libc.so");
  expect("pagefam run --suppressions library wrappers through_wrapper", 23, "matched nothing");
}

TEST_F(Stacks, AContainersRecursionGivesAShortReport) {
  const std::string report = expect("pagefam run wrappers copy_of_a_tree", 23, "leaked 1,001").err;
  EXPECT_LT(std::count(report.begin(), report.end(), '\n'), 40);
}

TEST_F(Stacks, EndlessNewOnesTakeBoundedMemory) {
  expect_clean("ulimit -v 400000; pagefam run --stacks 30 wrappers with_endless_stacks");
}

TEST_F(Stacks, AReportTakesUnder5KBForEachOfThem) {
  EXPECT_LT(std::stol(expect_clean("PAGEFAM_STACKS=13 many_stacks").out), 5000);
  EXPECT_EQ(read_json("second.json")["sites"].size(), 4096U);
}
