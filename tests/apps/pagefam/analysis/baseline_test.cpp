// Tests which changes to a project a baseline survives, and which it must notice.
#include "support/process.hpp"

class Baselines : public Process {
 protected:
  // Builds a program whose function `work` has these statements.
  void build(const std::string& work, const std::string& above = "",
             const std::string& folder = "p") {
    std::filesystem::create_directory(directory / folder);
    write(folder + "/app.c",
          "#include <stdlib.h>\n" + above +
              "static void* volatile sink;\nstatic void* get(int bytes) { return malloc(bytes); }\n"
              "static void work(int n) {\n" +
              work +
              "\n sink = 0;\n}\n"
              "int main(int argc, char** argv) { work(argc); }\n");
    expect_clean("cd " + folder + " && cc -g app.c -o app");
  }

  const std::string old_leak = " while (n--) sink = get(8 << n);\n";
  const std::string write_it = "pagefam suite --write-baseline known -- p/app";
  const std::string gate = "pagefam suite --baseline known -- ";
};

TEST_F(Baselines, OneSurvivesMovedLinesAnotherFolderAndOtherCountsAndSizes) {
  build(old_leak);
  expect(write_it, 0, "wrote 1 cause to known");
  EXPECT_THAT(
      read("known"),
      ContainsRegex(
          "^# pagefam baseline, version 1\nuntyped get@app.c < work@app.c < main@app.c \\| "));
  build("\n\n" + old_leak, "int added(void) { return 1; }\n", "elsewhere");
  expect(gate + "elsewhere/app a b c d", 0, "the baseline accepts 5 blocks");
  expect("rm elsewhere/app.c; " + gate + "elsewhere/app", 0, "has no new leaks");
}

TEST_F(Baselines, ANewLeakBesideAnOldOneBehindTheSameWrapperIsNamedAlone) {
  build(old_leak);
  expect(write_it, 0, "wrote 1 cause");
  for (const bool comes_first : {false, true}) {
    const std::string fresh = " sink = get(3);\n";
    build(comes_first ? fresh + old_leak : old_leak + fresh);
    const std::string text = expect(gate + "p/app", 23, "leaked 1 block (3 bytes)").err;
    EXPECT_THAT(text, Says(comes_first ? "app.c:5 in work" : "app.c:6 in work"));
  }
}

TEST_F(Baselines, ANewLeakDoesNotTakeThePlaceOfOneThatWasFixed) {
  build(" sink = malloc(1);\n");
  expect(write_it, 0, "wrote 1 cause");
  build(" sink = calloc(2, 2);\n");
  EXPECT_THAT(
      expect(gate + "p/app", 23, "leaked 1 block (4 bytes)").err,
      ContainsRegex("no longer occur[^\n]*\n  untyped work@app.c [^\n]*sink = malloc\\(1\\);\n"));
}

TEST_F(Baselines, OneHoldsWhenAFunctionComesToCountAsAWrapper) {
  build(old_leak);
  expect(write_it, 0, "wrote 1 cause");
  expect("pagefam suite --wrapper get --baseline known -- p/app", 0, "no new leaks");
  expect("pagefam suite --wrapper get --write-baseline known -- p/app; " + gate + "p/app", 0,
         "no new leaks");
  EXPECT_THAT(read("known"), Says("via:get@app.c < work@app.c"));
}

TEST_F(Baselines, AChainThatEndsEarlyAcceptsNoLongerOne) {
  const std::string helper =
      "#include <pthread.h>\nstatic void* lose(void* n) { n = calloc(1, 9); return 0; }\n";
  build(" pthread_t t; pthread_create(&t, 0, lose, 0); pthread_join(t, 0);\n", helper);
  expect(write_it, 0, "wrote 1 cause");
  expect(gate + "p/app", 0, "no new leaks");
  build(" lose(0);\n", helper);
  expect(gate + "p/app", 23, "leaked 1 block (9 bytes)");
}

TEST_F(Baselines, RecursionBeyondTheRecordedStackChangesNothing) {
  build(" if (n > 1) work(n - 1); else sink = malloc(5);\n");
  const std::string deep = "p/app $(seq 50)";
  expect(write_it + " && " + gate + deep, 0, "no new leaks");
  expect("pagefam suite --write-baseline known -- " + deep + " && " + gate + "p/app", 0,
         "no new leaks");
  EXPECT_THAT(read("known"), Says("work@app.c < ... | "));
}

TEST_F(Baselines, FunctionsThatShareALineHaveAnEntryEach) {
  build(
      " CALLS\n",
      "static void* volatile kept;\nstatic void lose(void) { kept = malloc(1); kept = 0; }\n"
      "static void a(void) { lose(); } static void b(void) { lose(); }\n#define CALLS a(); b();\n");
  expect(write_it + " && " + gate + "p/app", 0, "wrote 2 causes");
}

TEST_F(Baselines, OverloadsAreNoRecursionAndGeneratedNumbersDoNotCount) {
  const auto build_with = [&](const std::string& test, const std::string& calls) {
    write("app.cpp",
          "int* volatile sink;\nvoid add(int) { sink = new int; sink = 0; }\nvoid add(char) {\n" +
              calls + "}\nvoid " + test + "() { add('c'); }\nint main() { " + test + "(); }\n");
    expect_clean("c++ -g app.cpp -o app");
  };
  build_with("DOCTEST_ANON_FUNC_2", "add(1);\n");
  expect("pagefam suite --write-baseline known ./app", 0, "wrote 1 cause");
  build_with("DOCTEST_ANON_FUNC_14", "add(1);\n");
  expect(gate + "./app", 0, "no new leaks");
  build_with("DOCTEST_ANON_FUNC_14", "add(1);\nadd(2);\n");
  expect(gate + "./app", 23, "leaked 1 block");
}

TEST_F(Baselines, ASuiteThatFailsDoesNotReplaceOne) {
  build(old_leak);
  const std::string failing = "pagefam suite --write-baseline known -- sh -c ";
  expect(failing + "'p/app; exit 3'", 3, "wrote 1 cause");
  expect(failing + "'exit 3'", 3, "left known as it was");
  expect(gate + "p/app", 0, "no new leaks");
}

TEST_F(Baselines, ReportTakesOneHoweverItWasSavedAndRefusesWhatIsNone) {
  build(old_leak + " sink = calloc(1, 1);\n");
  expect(
      "pagefam run --report r.json p/app; pagefam report --write-baseline known r.json && LC_ALL=C "
      "sort -c known",
      0, "leaked");
  const std::string report = "pagefam report --fail-on-leaks r.json --baseline ";
  const std::string save_and_use = " known >saved && " + report + "saved";
  for (const std::string change : {"cat", "sed 's/$/ \\r/'", "iconv -t UTF-16", "tac"})
    expect_clean(change + save_and_use, Says("no new leaks"));
  expect("sed 2d known >saved; " + report + "saved", 1, "");
  expect("sed 's/version 1/version 2/' known >saved; " + report + "saved", 2,
         "Use a newer pagefam");
  expect("sed '3i <<<<<<< HEAD' known >saved; " + report + "saved", 2, "line 3 is not an entry");
  expect(": >saved; " + report + "saved", 2, "it is not a baseline");
  expect(report + "known --html known", 2, "will not overwrite the baseline");
}
