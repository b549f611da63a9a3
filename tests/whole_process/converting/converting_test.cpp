// Tests what a project meets while it is converted to pagefam.
#include <regex>

#include "support/process.hpp"

using Converting = Process;

TEST_F(Converting, ALeakThatTheCleanRunHasTooIsNeverBlamedOnAFailure) {
  write("a.c", R"(#include <stdlib.h>
    struct node { struct node* other; } *volatile last;
    static struct node* part(void) { return calloc(1, sizeof *last); }
    static void build(void) {
      struct node *owner = calloc(1, sizeof *last), *held = part();
      if (owner) owner->other = held;
      if (held) held->other = owner;
    }
    int main(void) { build(); last = malloc(8); free(last); })");
  expect("cc -g a.c && pagefam run --fail-each ./a.out", 23, "failing",
         Says("0 of 3 failures went wrong"));
}

TEST_F(Converting, ADeclaredTypeIsOneFamilyInEverySpellingFromTheStart) {
  for (const std::string program : {"converted", "converted_shared"})
    expect(program + " spellings", 0, "struct stranger (8 bytes) is not registered");
}

TEST_F(Converting, TypesThatAreOnlyAlikeStayApart) { expect_clean("converted namesakes"); }

TEST_F(Converting, TheTypeOfAnExpressionIsNeverAFamilysName) {
  expect("converted undeclared_pointers", 23, "1 item_t from");
  EXPECT_THAT(read(".err"),
              AllOf(Says("1 unnamed 77-byte type from"), Not(ContainsRegex("typeof"))));
}

TEST_F(Converting, AFileMayDeclareMoreTypesThanItCanCompare) {
  std::string source = "#include <pagefam/xmalloc.h>\n";
  for (int i = 0; i < 70; ++i)
    source += std::regex_replace("typedef struct tagN { int i; } typeN; PF_FAMILY(typeN);\n",
                                 std::regex("N"), std::to_string(i));
  write("a.c",
        source + "int main(void) { return !xmalloc(struct tag63, 1) || !xmalloc(type69, 1); }");
  for (const std::string compiler : {"gcc", "clang"}) {
    expect(compiler + " a.c -I'" SOURCE_DIR "/include' -L" LIB_DIR
                      " -l:libpagefam.so -Wl,--gc-sections,-rpath," LIB_DIR " && ./a.out",
           23, "1 type63 from");
    EXPECT_THAT(read(".err"), Says("1 type69 from"));
  }
}

TEST_F(Converting, TheWrongFreeFailsARunWithBothLinesOnce) {
  for (const std::string program : {"converted", "converted_shared"}) {
    const Outcome outcome =
        expect("pagefam run " + program + " missed_free", 23, "typed block given to free");
    EXPECT_THAT(outcome.err, ContainsRegex("noticed at [^\n]*" + marked("converted.c", "free") +
                                           ".*allocated at [^\n]*" + marked("converted.c", "box")));
    EXPECT_THAT(outcome.err, Not(ContainsRegex("(pagefam: .*){2}")));
    expect("pagefam run " + program + " missed_realloc", 23, "typed block given to free, realloc");
    expect("pagefam run " + program + " missed_strdup", 23, "given to xfree");
    expect_clean("pagefam run --leaks off " + program + " missed_free");
  }
}

TEST_F(Converting, EveryFormOfAReportShowsTheWrongFree) {
  run("pagefam run --report r.json converted missed_free");
  for (const std::string form : {"", "--html -", "--junit -"}) {
    expect("pagefam report --fail-on-leaks r.json " + form, 1, "",
           AllOf(Says("typed block given to free"), Not(Says("no leaks"))));
  }
  expect_clean("pagefam report --junit - r.json", Says("failures=\"1\""));
}

TEST_F(Converting, AWrongFreesMessageStaysText) {
  run("pagefam run --report r.json converted missed_free");
  nlohmann::json report = read_json("r.json");
  report["wrong_frees"] = {"first\x1b[2J\nsecond", "third"};
  write("r.json", report.dump());
  for (const std::string form : {"", "--html -", "--junit -"})
    expect_clean("pagefam report r.json " + form, Says("first\\x1b[2J\nsecond\nthird\n"));
}

TEST_F(Converting, AVariableFailsTheNthAllocation) {
  // The first allocation comes before main.
  expect_clean("PAGEFAM_FAIL_NTH=2 converted forgetful");
  expect("PAGEFAM_FAIL_NTH=3 converted forgetful", 23, marked("converted.c", "forgotten"));
}

TEST_F(Converting, FailingEachStackFindsThePathsThatLeakOrCrash) {
  expect("pagefam run --fail-each converted careful", 0, "failing stack 1 of",
         Says("pagefam: 0 of"));
  const Outcome outcome =
      expect("echo x >in; pagefam run --fail-each converted careless <in", 23, "failing stack");
  EXPECT_THAT(outcome.out,
              ContainsRegex("If char from [^\n]*" + marked("converted.c", "fails") +
                            " in forgets fails\n.*leaks 1 box_t from [^\n]*" +
                            marked("converted.c", "forgotten") +
                            ".*in does_not_look fails\n.*crashes: Segm.*pagefam: 2 of"));
  std::smatch setting;
  ASSERT_TRUE(std::regex_search(outcome.out, setting, std::regex("PAGEFAM_FAIL_STACK=\\d+")));
  expect(setting.str() + " pagefam run converted careless <in", 23, "leaked 1 block (8 bytes)");
  expect(
      "for j in 1 4; do pagefam run --fail-each -j $j converted careless <in | sed "
      "'s/0x[0-9a-f]*//g' >$j; done; diff 1 4",
      0, "failing");
  expect("pagefam run --fail-each converted wrong_on_failure", 23, "failing",
         Says("typed block given to free"));
  expect("pagefam run --fail-each surroundings end_by_system_call", 125,
         "needs a program that ends with a check");
}

TEST_F(Converting, TypedBlocksCanBeJudgedByReach) {
  expect("converted keep_and_lose", 23, "leaked 3 blocks");
  for (const std::string way :
       {"PAGEFAM_TYPED_LEAKS=unreachable ", "pagefam run --typed-leaks unreachable "}) {
    expect(way + "converted keep_and_lose", 23, "leaked 2 blocks");
    expect_clean(way + "verdict leak");
  }
}

TEST_F(Converting, TheHooksOfTheExampleSortALibrarysBlocks) {
  expect("PAGEFAM_STACKS=4 hooks", 23, "1 parser bytes from",
         ContainsRegex("parser bytes +1 .* 100 .*node_t +24 .* 24 "));
}

TEST_F(Converting, ALibraryThatTakesPagefamInExportsOnlyItsCNames) {
  expect_clean("nm -D --defined-only " LIB_DIR
               "/libplugin_static.so | awk '{print substr($3, 1, 3)}' | sort -u",
               "__w\npf_\nplu\n");
}

TEST_F(Converting, AChildThatIsForkedDuringASearchCanFindATypeItself) {
  expect_clean("converted fork_during_a_search");
}
