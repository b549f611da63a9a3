// Tests `pagefam report` and `pagefam diff`, which read stored reports.
#include "support/process.hpp"

using Command = Process;

TEST_F(Command, ReportPrintsWhatTheProcessDidAndMergesSeveral) {
  const std::string original =
      expect("PAGEFAM_REPORT=a.json verdict leak; cp a.json b.json", 0, "leaked 1 block").err;
  expect_clean("pagefam report a.json", StartsWith(original + "resident memory"));
  expect("pagefam report --fail-on-leaks a.json b.json", 1, "",
         ContainsRegex("2 processes leaked 2 blocks.*\n  2 item_t from.*item_t +40 +4 +2 +2 +80 "));
}

TEST_F(Command, WhoHoldsWhomIsATreeInTextAndInThePage) {
  const auto tree = [](const std::string& count) {
    return ContainsRegex("\n    holds " + count + " item_t [^\n]*\n      holds " + count +
                         " text [^\n]*\n    holds [12] name ");
  };
  EXPECT_THAT(run("PAGEFAM_REPORT=a.json verdict nested").err, tree("300"));
  expect_clean("cp a.json b.json; pagefam report a.json b.json", tree("600"));
  expect_clean("pagefam report --html a.html a.json");
  EXPECT_THAT(
      read("a.html"),
      ContainsRegex(
          "<ul><li>[^<]*item_t[^<]*(<code>[^<]*</code>)?<ul><li>[^<]*text[^<]*(<code>[^<]*</"
          "code>)?</ul><li>[^<]*name[^<]*(<code>[^<]*</code>)?</ul>"));
  expect("sed 's/\"holder\": 0/\"holder\": 9/' a.json >c; pagefam report c", 2,
         "names a leak that is not there");
}

TEST_F(Command, AReportWithOnlyTheContractsFieldsOpens) {
  write(
      "a.json",
      R"({"version": 1, "families": [], "leaks": [{"family": "t", "blocks": 2, "bytes": 8, "file": "a.c", "line": 3, "kind": "indirect"}]})");
  expect_clean("pagefam report a.json", Says("2 t from a.c:3"));
}

TEST_F(Command, AnIncompleteCheckNeverPasses) {
  write("a.json", R"({"version": 1, "complete": false, "families": [], "leaks": []})");
  expect("pagefam report --fail-on-leaks --junit a.xml a.json", 1, "",
         Says("was not fully checked"));
  EXPECT_THAT(read("a.xml"), Says("<error "));
}

TEST_F(Command, NamesStayTextInEveryFormat) {
  const Outcome outcome = run(
      "PAGEFAM_REPORT=a.json verdict odd_names; pagefam report --html a.html --junit a.xml a.json");
  for (const std::string& text : {outcome.out, outcome.err, read("a.html"), read("a.xml")})
    EXPECT_THAT(text, AllOf(Says("\\x1b[2J"), Not(Says("\x1b"))));
  for (const std::string& text : {read("a.html"), read("a.xml")})
    EXPECT_THAT(text, AllOf(Says("std::map&lt;a,b&gt;"), Not(Says("<b id"))));
  expect_clean(
      "python3 -c 'import xml.etree.ElementTree as x; "
      "print(len(x.parse(\"a.xml\").findall(\".//failure\")))'",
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
  expect("PAGEFAM_SIGNAL=USR2 PAGEFAM_SNAPSHOT=snap-%n.json verdict snapshots", 23, "1,001 blocks");
  EXPECT_EQ(read_json("asked.json")["families"][0]["live_blocks"], 1001);
  expect_clean(
      "pagefam diff snap-1.json snap-2.json",
      ContainsRegex(
          "item_t +40 +40040 +.40000 +.1000\n.*verdict.c:[0-9]+ in \\w+\\s+0 +40000 +.40000"));
  EXPECT_EQ(run("pagefam diff --max-growth 40000 snap-1.json snap-2.json").status, 0);
  EXPECT_EQ(run("pagefam diff --max-growth 39K snap-1.json snap-2.json").status, 1);
  EXPECT_EQ(run("pagefam diff --peak --max-growth 10% snap-1.json snap-2.json").status, 1);
  EXPECT_EQ(run("pagefam diff --max-growth 0 snap-2.json snap-1.json").status, 0);
  expect("pagefam diff --max-growth lots snap-1.json snap-2.json", 2, "lots is neither");
}

TEST_F(Command, AMergedPageSaysWhichProcessLeakedAndACleanOneShowsPeaks) {
  run("export PAGEFAM_REPORT=a.json; verdict clean; PAGEFAM_REPORT=b.json verdict clean; "
      "PAGEFAM_REPORT=c.json verdict leak");
  expect_clean("pagefam report a.json b.json", Says("2 processes have no leaks"));
  expect_clean("pagefam report --html - a.json", Says(">0 B, peak 120 B<"));
  expect_clean("pagefam report --html - a.json c.json",
               AllOf(Says("<h1>1 of 2 processes "), Says("<br>in 1 process: verdict leak<")));
}

TEST_F(Command, JUnitHasOnlyTheAttributesThatJenkinsAllows) {
  run("PAGEFAM_REPORT=a.json verdict leak; PAGEFAM_REPORT=b.json verdict clean");
  write("list.py",
        "import sys, xml.etree.ElementTree as x\nprint(*sorted({e.tag + ':' + a for e in "
        "x.parse(sys.stdin).iter() for a in e.attrib}))");
  expect_clean("pagefam report --junit - a.json b.json | python3 list.py",
               "failure:message failure:type testcase:classname testcase:name testsuite:errors "
               "testsuite:failures testsuite:name testsuite:tests testsuites:name\n");
}

TEST_F(Command, AReportToADashFollowsTheOutputEvenIfTheProgramClosesThat) {
  for (const std::string start :
       {"pagefam run --leaks off --report - ", "pagefam run --report=- "}) {
    const std::string out = run("echo first; " + start + "seq 2").out;
    ASSERT_THAT(out, StartsWith("first\n1\n2\n{")) << start;
    EXPECT_EQ(nlohmann::json::parse(out.substr(10))["version"], 1);
  }
  expect("PAGEFAM_REPORT=- verdict leak", 23, "leaked", StartsWith("buffered{"));
  EXPECT_FALSE(std::filesystem::exists(directory / "-"));
}

TEST_F(Command, AProgramGoesByTheLinkThatWasRun) {
  run("ln -s \"$(which verdict)\" alias");
  expect("PAGEFAM_REPORT=r.json ./alias leak", 23, "/alias (pid");
  EXPECT_EQ(read_json("r.json")["program"], canonical(directory).string() + "/alias");
  expect("pagefam run ./alias leak", 23, leak_line);
  expect("pagefam suite --out out ./alias leak", 23, leak_line);
  expect_clean("grep -q '\"program\": *\"[^\"]*/alias\"' out/*");
}

TEST_F(Command, TheManualPageHasEachCommandAndItsOptions) {
  expect_clean(
      "pagefam --manual-page | groff -man -ww -Tascii -P-cbou -rLL=200n",
      AllOf(Says("pagefam stacks"), Says("--guard-at {end,start}"), Says("--listen [ADDRESS:]PORT"),
            ContainsRegex("--report PATH\\s+Write a JSON report at exit")));
}
