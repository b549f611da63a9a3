// Tests the JSON report and the annotations that a process writes for CI.
#include "support/process.hpp"

using ReportFile = Process;

TEST_F(ReportFile, TheJsonReportHasTheFieldsOfTheContract) {
  run("PAGEFAM_REPORT=r-%p.json verdict leak; mv r-[0-9]*.json r.json");
  nlohmann::json report = read_json("r.json");
  EXPECT_EQ(report["version"], 1);
  const auto has = [](const nlohmann::json& object, const char* text) {
    const auto fields = nlohmann::json::parse(text);
    for (const auto& [key, value] : fields.items()) EXPECT_EQ(object.at(key), value) << key;
  };
  has(report["families"][0], R"({"name": "item_t", "size": 40, "live_blocks": 1, "free_blocks": 1,
                                 "live_bytes": 40, "peak_bytes": 40, "meta_bytes": 96})");
  EXPECT_EQ(report["families"][0]["committed_bytes"], getpagesize());
  has(report["leaks"][0], R"({"family": "item_t", "blocks": 1, "bytes": 40, "kind": "direct"})");
  EXPECT_EQ(report["leaks"][0]["line"], line_of("verdict.c", "leak"));
}

TEST_F(ReportFile, ARunThatDiesDoesNotLeaveAnEarlierReportStanding) {
  expect("export PAGEFAM_REPORT=r.json; verdict clean && verdict unknown; pagefam report r.json", 2,
         "did not reach a normal exit");
}

TEST_F(ReportFile, AFaultIsRecordedBeforeTheProcessAborts) {
  expect(
      "PAGEFAM_REPORT=r.json verdict fault_on_a_small_stack; pagefam report --fail-on-leaks r.json",
      1, "double free", AllOf(Says("had a heap fault"), Says("in free_twice")));
  EXPECT_EQ(read_json("r.json")["faults"][0]["kind"], "double free");
}

TEST_F(ReportFile, GitHubActionsGetsAnnotations) {
  expect("GITHUB_ACTIONS=true GITHUB_WORKSPACE='" SOURCE_DIR "' verdict leak", 23,
         "\n::error file=tests/whole_process/linked_programs/verdict.c,line=");
}

TEST_F(ReportFile, APercentSignInTheDirectoryIsNoPattern) {
  expect_clean(
      "mkdir a%pb; cd a%pb; pagefam run --report r.json -- true && PAGEFAM_REPORT=s.json verdict "
      "clean && test -s r.json -a -s s.json");
}
