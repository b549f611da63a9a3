#include "support/process.hpp"

namespace {

using Command = Process;
using Examples = Process;

TEST_F(Command, ReportPrintsWhatTheProcessDidAndMergesSeveral) {
  const std::string original =
      expect("PAGEFAM_REPORT=a.json verdict leak; cp a.json b.json", 0, "leaked 1 block").err;
  EXPECT_EQ(expect_clean("pagefam report a.json").out, original);
  const Outcome merged = run("pagefam report --fail-on-leaks a.json b.json");
  EXPECT_EQ(merged.status, 1);
  EXPECT_THAT(
      merged.out,
      ContainsRegex("item_t +40 +4 +2 +2 +80 .*2 processes leaked 2 blocks.*\n  2 item_t from"));
}

TEST_F(Command, WhoHoldsWhomIsATreeInTextAndInThePage) {
  const auto tree = [](const std::string& count) {
    return ContainsRegex("\n    holds " + count + " item_t [^\n]*\n      holds " + count +
                         " text [^\n]*\n    holds [12] name ");
  };
  EXPECT_THAT(run("PAGEFAM_REPORT=a.json verdict nested").err, tree("300"));
  EXPECT_THAT(expect_clean("cp a.json b.json; pagefam report a.json b.json").out, tree("600"));
  expect_clean("pagefam report --html a.html a.json");
  EXPECT_THAT(
      read("a.html"),
      ContainsRegex("<ul><li>[^<]*item_t[^<]*<ul><li>[^<]*text[^<]*</ul><li>[^<]*name[^<]*</ul>"));
  expect("sed 's/\"holder\": 0/\"holder\": 9/' a.json >c; pagefam report c", 2,
         "names a leak that is not there");
}

TEST_F(Command, AReportWithOnlyTheContractsFieldsOpens) {
  write(
      "a.json",
      R"({"version": 1, "families": [], "leaks": [{"family": "t", "blocks": 2, "bytes": 8, "file": "a.c", "line": 3, "kind": "indirect"}]})");
  EXPECT_THAT(expect_clean("pagefam report a.json").out, Says("2 t from a.c:3"));
}

TEST_F(Command, AnIncompleteCheckNeverPasses) {
  write("a.json", R"({"version": 1, "complete": false, "families": [], "leaks": []})");
  EXPECT_THAT(expect("pagefam report --fail-on-leaks --junit a.xml a.json", 1, "").out,
              Says("was not fully checked"));
  EXPECT_THAT(read("a.xml"), Says("<error "));
}

TEST_F(Command, NamesStayTextInEveryFormat) {
  const Outcome outcome = run(
      "PAGEFAM_REPORT=a.json verdict odd_names; pagefam report --html a.html --junit a.xml a.json");
  for (const std::string& text : {outcome.out, outcome.err, read("a.html"), read("a.xml")})
    EXPECT_THAT(text, AllOf(Says("\\x1b[2J"), Not(Says("\x1b"))));
  for (const std::string& text : {read("a.html"), read("a.xml")}) {
    EXPECT_THAT(text, Says("std::map&lt;a,b&gt;"));
    EXPECT_THAT(text, Not(Says("<b id")));
  }
  EXPECT_EQ(run("python3 -c 'import xml.etree.ElementTree as x; "
                "print(len(x.parse(\"a.xml\").findall(\".//failure\")))'")
                .out,
            "2\n");
}

TEST_F(Command, ABadFileGetsItsCause) {
  run("PAGEFAM_REPORT=a.json verdict leak");
  expect("head -c 200 a.json >b; pagefam report b", 2, "cannot read b: it is cut short");
  expect(": >b; pagefam report b", 2, "it is empty");
  expect("echo '[1]' >b; pagefam report b", 2, "not a pagefam report");
  expect("pagefam report /bin/true", 2, "not a pagefam report");
  expect("sed 's/\"version\": 1/\"version\": 2/' a.json >b; pagefam diff a.json b", 2,
         "format version 2");
  expect("sed 's/\"bytes\": 40/\"bytes\": -4/' a.json >b; pagefam report b", 2,
         "\"bytes\" has the wrong kind of value");
  expect("pagefam report absent", 2, "No such file");
  expect("cp a.json b.json; pagefam report --html *.json", 2, "will not overwrite");
}

TEST_F(Command, DiffFindsGrowthBetweenSnapshotsAndHoldsABudget) {
  run("PAGEFAM_SIGNAL=USR2 PAGEFAM_SNAPSHOT=snap-%n.json verdict snapshots");
  EXPECT_EQ(read_json("asked.json")["families"][0]["live_blocks"], 1001);
  const Outcome outcome = expect_clean("pagefam diff snap-1.json snap-2.json");
  EXPECT_THAT(
      outcome.out,
      ContainsRegex("item_t +40 +40040 +.40000 +.1000\n.*verdict.c:[0-9]+\\s+0 +40000 +.40000"));
  EXPECT_EQ(run("pagefam diff --max-growth 40000 snap-1.json snap-2.json").status, 0);
  EXPECT_EQ(run("pagefam diff --max-growth 39K snap-1.json snap-2.json").status, 1);
  EXPECT_EQ(run("pagefam diff --peak --max-growth 10% snap-1.json snap-2.json").status, 1);
  EXPECT_EQ(run("pagefam diff --max-growth 0 snap-2.json snap-1.json").status, 0);
  expect("pagefam diff --max-growth lots snap-1.json snap-2.json", 2, "lots is neither");
}

TEST_F(Examples, TheConcordanceListsEachWordWithItsLines) {
  write("a", "b a\n\nb-b");
  write("c", "a_1 a\r\n");
  EXPECT_EQ(expect("concordance a c", 0, "6 words, 3 different").out,
            "a\t2\ta:1\tc:1\na_1\t1\tc:1\nb\t3\ta:1,3\n");
  expect("concordance --leak a c", 23, "3 posting_t from");
  expect("concordance a absent", 1, "cannot read absent");
}

TEST_F(Examples, TheConcordanceAgreesWithStandardToolsAndUsesRuns) {
  expect(
      "export LC_ALL=C; set -- /usr/include/*.h; PAGEFAM_REPORT=r.json concordance \"$@\" | cut "
      "-f1,2 >ours && "
      "grep -ahoE '\\w+' \"$@\" | sort | uniq -c | awk '{print $2 \"\\t\" $1}' | cmp - ours",
      0, "word_t");
  const nlohmann::json report = read_json("r.json");
  EXPECT_GT(report["families"][0]["runs"], 0);
}

TEST_F(Examples, TheReadmeShowsTheRealExampleAndItsOutput) {
  const std::string readme = read(SOURCE_DIR "/README.md");
  EXPECT_THAT(readme, Says(read(SOURCE_DIR "/apps/examples/employees.c")));
  const Outcome outcome = expect("employees 2>&1 >table | grep ' from ' >&2", 23, "1 team_t from");
  EXPECT_THAT(readme, Says(read("table")));
  std::istringstream lines(outcome.err);
  for (std::string line; std::getline(lines, line);) EXPECT_THAT(readme, Says(line));
}

TEST_F(Examples, MemtestRunsOnEveryHeapAndSaysWhenOneRunsOut) {
  for (const std::string flags :
       {"", "--policy next --deferred -b 64 -s 1M", "--heap bump -s 16MiB"}) {
    const Outcome outcome = expect_clean("memtest -n 4 " + flags);
    EXPECT_THAT(outcome.out, Says("Ackermann(3, 4) = 125\noperations: 20614\n"));
  }
  EXPECT_THAT(expect("memtest -n 4 -s 4K", 1, "").out, Says("The heap ran out"));
  expect("memtest -s huge", 2, "huge is not a size");
  expect("memtest -b 100", 2, "multiple of 16");
  expect("memtest -n 30", 2, "past 11");
}

}  // namespace
