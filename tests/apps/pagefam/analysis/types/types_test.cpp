// Tests the names that debug data gives to blocks and fields, against programs that know the truth.
#include "support/running.hpp"

class Types : public Running {
 protected:
  // Gives the tree of holders with single spaces, and with no sizes.
  std::string holders_of(const std::string& job, const std::string& options = "") const {
    expect_clean(while_running("pagefam run " + job, "pagefam snapshot $job -o a.json"));
    return expect_clean("pagefam report " + options +
                        " a.json | sed -E 's/^( *)[0-9.]+ [kM]?B /\\1/; s/([^ ]) +/\\1 /g'")
        .out;
  }
  void build(const std::string& command) const {
    expect_clean("S='" SOURCE_DIR "/tests/apps/pagefam/analysis/types'; " + command);
  }
};

class TypesInC : public Types, public testing::WithParamInterface<int> {};

TEST_P(TypesInC, EachLayoutGetsItsNameAndItsField) {
  const std::pair<const char*, const char*> ways[] = {
      {"gcc -g", "--watch --leaks off"},
      {"gcc -O2 -g", "--production"},
      {"gcc -O2 -g -gz -gsplit-dwarf", "--watch --leaks off"},
      {"clang -O2 -g", "--watch --leaks off"}};
  const auto [compiler, mode] = ways[GetParam()];
  build(std::string(compiler) + " -pthread \"$S/layouts.c\" -o a");
  const std::string text = holders_of(std::string(mode) + " ./a hold");
  for (const char* row :
       {" srv struct server\n", "->catalog 2,000 struct entry ", "->etags 500 struct entry ",
        "->plugins[] 300 struct plugin ", "->inbox 400 struct message ", "->points point_t[] ",
        "[].label 1,000 char[] ", "->timers.next 700 struct timer ",
        "[].as.circle 150 struct circle ", "recent (thread-local) 350 struct entry ",
        "batch in work() ", ", named worker)\n", ".first 250 struct entry "})
    EXPECT_THAT(text, Says(row));
  EXPECT_THAT(text, Says("->mistaken[] 200 make_other_plugin() "));
  EXPECT_THAT(text, Not(Says("struct twin")));
}

INSTANTIATE_TEST_SUITE_P(Builds, TypesInC, testing::Range(0, 4));

TEST_F(Types, AContainerIsOneStepUnderItsMembersNameWithEitherLibrary) {
  for (const char* compiler : {"g++ -O2", "clang++-19 -stdlib=libc++"}) {
    build(std::string(compiler) + " -std=c++17 -g \"$S/store.cpp\" -o a");
    const std::string text = holders_of("--watch ./a");
    for (const char* row :
         {" store shop::Store\n", "->hot_ 1,000 std::map<int, shop::Item> node ",
          "->cold_ 1,100 std::map<int, shop::Item> node ", "->second.photo 1,000 shop::Photo ",
          "->second.name 1,000 char[] ",
          "->by_name_ 1,200 std::unordered_map<std::string, shop::Order> node ",
          "->second.lines 1,200 int[] ", "->queue_ 1,300 std::list<shop::Order> node ",
          "->seen_ 1,400 std::set<int> node ", "[] 500 std::shared_ptr<shop::Order> block ",
          "->lines 500 int[] ", "->spare_ 1,500 std::forward_list<shop::Order> node ",
          "\nchar[] 1000 ", "\nstd::map<int, shop::Item> node 2100 "})
      EXPECT_THAT(text, Says(row)) << compiler;
    EXPECT_THAT(text, ContainsRegex("->recent_ [0-9]+ std::deque<long> chunk ")) << compiler;
    EXPECT_THAT(text, Not(testing::AnyOf(Says("shared with"), Says("allocator<"), Says("__1"),
                                         Says("__cxx11"))))
        << compiler;
  }
}

TEST_F(Types, ARowHasItsSubtotalAndSaysWhatItShares) {
  expect_clean(
      while_running("pagefam run --watch layouts share", "pagefam snapshot $job -o a.json"));
  expect_clean(
      "pagefam report a.json",
      ContainsRegex(
          "\n  223 kB  srv +struct server[^\n]*\n    154 kB  ->index +struct entry\\*\\[\\][^\n]*\n"
          "      146 kB  \\[\\] +700 struct entry[^\n]*\n     62 kB  ->plugins\\[\\] +300 struct "
          "entry[^\n]*\n"
          " +\\(all shared with srv->index\\[\\]\\)\n"));
}

TEST_F(Types, ADiffShowsTheFieldThatGrewAndTellsLeakedGrowthFromHeld) {
  expect_clean(
      while_running("pagefam run --watch --leaks off layouts grow",
                    "pagefam snapshot $job -o 1.json; grow 5000; pagefam snapshot $job -o 2.json"));
  expect_clean(
      "pagefam diff 1.json 2.json | sed -n '/who holds/,$p'",
      AllOf(ContainsRegex("->etags +5,600 struct entry +\\+1.0 MB +allocated in add_entry [^\n]* < "
                          "remember_etags < grow_and_lose"),
            ContainsRegex("nothing \\(leaked\\) +50. struct plugin +\\+2[56]. kB"),
            ContainsRegex("held: \\+1.0 MB, leaked: \\+2[56]. kB\n"), Not(Says("catalog"))));
}

TEST_F(Types, ALeakNamesItsTypeAndItsFieldsUnderRunAndUnderSuite) {
  for (const std::string way : {"run", "suite"}) {
    const std::string text =
        expect("pagefam " + way + " -- layouts lose", 23, "  1 struct session from ").err;
    EXPECT_THAT(text,
                Says(marked("layouts.c", "session") +
                     ", holding 4,000 struct message through ->queue, 1 char[] through ->user\n"));
  }
}

TEST_F(Types, EachLinkOfALeakedListCountsUnderTheFieldThatLeadsToIt) {
  expect("pagefam run layouts lose_two_lists", 23, "30 struct message through ->in and ->out\n");
  EXPECT_THAT(expect("pagefam run layouts lose_mixed_lists", 23, "35 struct message\n").err,
              AllOf(ContainsRegex("\n    holds 20 [^\n]* through ->out\n"),
                    ContainsRegex("\n    holds 5 [^\n]* through ->in\n      holds 10 ")));
}

TEST_F(Types, AHeaderOrABaseIsNotTakenForAnArray) {
  EXPECT_THAT(holders_of("--watch layouts mislead"),
              AllOf(Says("->vectors[] 160 struct header + extra"), Not(Says("struct header[]")),
                    Says("->events[] 170 struct event + extra")));
}

TEST_F(Types, ATypedFamilyGetsItsFields) {
  expect("pagefam run -- verdict leak_a_list_through_a_field", 23,
         "holding 3 item_t through ->first");
}

TEST_F(Types, AStrippedProgramIsExplainedLaterFromItsSymbols) {
  expect_clean("strip -o bare \"$(which layouts)\"");
  EXPECT_THAT(holders_of("--watch --leaks off ./bare hold"),
              AllOf(Says("/bare has no debug data\n"), Not(Says("struct entry")),
                    ContainsRegex("who holds it:\n +bare\\+0x[^\n]* bare\\+0x")));
  expect_clean("pagefam report --symbols \"$(which layouts)\" a.json",
               AllOf(ContainsRegex(" srv +struct server\n +416 kB +->catalog +2,000 struct entry"),
                     Says("batch in work()"), Not(Says("no debug data"))));
  expect_clean("pagefam report --symbols \"$(which layouts)\" a.json 2>&1", Not(Says("cut short")));
  expect("head -c 20000 \"$(which layouts)\" >part; pagefam report --symbols part a.json", 0,
         "part is cut short");
}

TEST_F(Types, DebugDataThatCannotBeUsedGetsOneLineAndPlainNames) {
  const std::pair<const char*, const char*> ways[] = {
      {"gcc -g1 -pthread \"$S/layouts.c\" -o a", "has debug data for lines alone"},
      {"gcc -g -gsplit-dwarf -pthread \"$S/layouts.c\" -o a && rm *.dwo", "a .dwo file is missing"},
      {"yes | head -c 3000 >junk; objcopy --update-section .debug_info=junk \"$(which layouts)\" a",
       "is damaged"}};
  for (const auto& [command, reason] : ways) {
    build(command);
    const std::string text = expect("pagefam run -- ./a lose", 23, reason).err;
    EXPECT_THAT(
        text, AllOf(Says("  1 untyped(17-32) from "), Not(ContainsRegex("no type.*\n.*no type"))));
  }
  expect(
      "cp \"$(which layouts)\" a; pagefam run --report r.json -- ./a lose; rm a; pagefam report "
      "r.json >&2",
      0, "/a is not here, or has been rebuilt");
}

TEST_F(Types, TwoTypesOnOneLineAreNotTakenForOne) {
  build("gcc -g -pthread \"$S/layouts.c\" -o a");
  expect_clean(while_running("pagefam run --production ./a two_types_on_one_line",
                             "pagefam top --once $job"),
               Says("152\t2\ttwo_types_on_one_line()"));
}

TEST_F(Types, AServedTypeThatHasBeenDoubtedDoesNotComeBack) {
  build("gcc -g -pthread \"$S/layouts.c\" -o a");
  const std::string steps = R"sh(
    serve $job
    keys() { get /metrics | grep -oP '^pagefam_type_live.*type=\K.*key.*'; }
    keys; grow 1; keys; grow 2; keys)sh";
  expect_clean(while_running("pagefam run --production ./a cast_doubt_and_free_it", steps),
               "\"struct key\"} 72\n\"make_key()\"} 144\n\"make_key()\"} 72\n");
}

TEST_F(Types, AGraphThatHasBeenEditedIsRefused) {
  expect_clean(
      while_running("pagefam run --watch layouts share", "pagefam snapshot $job -o a.json"));
  for (const char* part : {"steps", "edges"}) {
    nlohmann::json report = read_json("a.json");
    report["graph"][part][0][0] = 1'000'000;
    write("b.json", report.dump());
    expect("pagefam report b.json", 2, "names an entry that is not there");
  }
}
