// Tests looking into a running process: its types, who holds them, and the ways to show that.
#include "support/running.hpp"

class Watching : public Running {
 protected:
  void take_three_snapshots() const {
    expect_clean(
        while_running("pagefam run --watch sessions",
                      "for n in 1 2 3; do pagefam snapshot $job -o $n.json; grow 1000; done"));
  }
};

TEST_F(Watching, AGrowingMapIsTracedToItsClassAndItsName) {
  take_three_snapshots();
  const std::string rows =
      " sessions +std::map<int, Session>[^\n]*\n[^\n]* 2,100 std::map<int, Session> node[^\n]*\n"
      "[^\n]*->second.history +84,000 std::list<std::unique_ptr<Message>> node[^\n]*\n"
      "[^\n]* 84,000 TextMessage[^\n]*\n[^\n]*->text +84,000 char\\[\\] +";
  expect_clean("pagefam report 3.json", AllOf(ContainsRegex("\nTextMessage +84000 +3360000\n"),
                                              ContainsRegex(rows + "allocated in receive")));
  expect_clean("pagefam diff 1.json 3.json", AllOf(ContainsRegex("\nTextMessage +160000 +3360000 "),
                                                   ContainsRegex(rows + "\\+9.5 MB")));

  // Snapshots of one process are not added up.
  expect_clean("pagefam report 3.json 1.json 2.json", run("pagefam report 3.json").out);
}

TEST_F(Watching, OnlyAProvenTypeIsNamedAndEachKindOfRootIsToldApart) {
  expect_clean(while_running("pagefam run --watch holding in_many_ways",
                             "pagefam snapshot $job -o - >a.json"));
  std::map<std::string, int> types;
  std::map<std::string, int> bytes_by_root;
  const nlohmann::json report = read_json("a.json");
  for (const auto& type : report["types"]) types[type["name"]] = type["blocks"];
  for (const auto& held : report["holders"])
    bytes_by_root[held["root"]] += held["path"].back()["bytes"].get<int>();
  EXPECT_EQ(types["Circle"], 400);
  EXPECT_EQ(types["Shape"], 100);
  EXPECT_EQ(types["Wide"], 300);
  EXPECT_EQ(types["Labelled[]"], 1);
  EXPECT_EQ(types["char[]"], 1);
  EXPECT_EQ(types["make_text()"], 3);
  EXPECT_EQ(bytes_by_root["shapes (global)"], 400 * 24 + 100 * 16);
  EXPECT_EQ(bytes_by_root["table (global)"], 4016);
  EXPECT_EQ(bytes_by_root["texts (global)"], 8000);
  EXPECT_EQ(bytes_by_root["a thread's stack"], 5000);
  EXPECT_EQ(bytes_by_root["nothing (leaked)"], 1000);
}

TEST_F(Watching, GrowthIsBlamedOnTheCallerThatGrewAndNotOnAPointerThatMoved) {
  expect_clean(
      while_running("pagefam run --watch holding a_slow_leak",
                    "pagefam snapshot $job -o 1.json; grow 1; pagefam snapshot $job -o 2.json"));
  expect_clean("pagefam diff 1.json 2.json | sed -n '/who holds/,$p'",
               AllOf(ContainsRegex("pairs [^\n]*\n[^\n]* 5,500 [^\n]* .20 kB [^\n]* < leak_pairs"),
                     Not(Says("cursor")), Not(Says("load_pairs"))));
}

TEST_F(Watching, TopWaitsForAProgramThatIsStillStarting) {
  expect_clean(
      "(sleep 0.2; exec pagefam run --watch --leaks off sleep 30) & pagefam top --once $!; kill $!",
      Says("bytes\tblocks"));
}

TEST_F(Watching, AStrippedProgramStillHasItsDynamicTypes) {
  expect_clean(
      "strip -o bare \"$(which sessions)\" && " +
          while_running("pagefam run --watch ./bare", "pagefam top --once --filter textm $job"),
      "bytes\tblocks\ttype\n160000\t4000\tTextMessage\n");
}

TEST_F(Watching, ATypedProgramsHoldersAreFoundWithoutThePreloadLibrary) {
  run("PAGEFAM_SIGNAL=USR2 PAGEFAM_SNAPSHOT=snap-%n.json verdict snapshots");
  // A stale word may hold one of the blocks.
  expect_clean(
      "pagefam report asked.json",
      AllOf(ContainsRegex("40 kB  nothing .leaked. +(1,000|999) item_t"), Not(Says("untyped"))));
}

TEST_F(Watching, RedisLeadsToTheCommandThatAllocatesItsKeysAndTheGlobalThatHoldsThem) {
  expect_clean(
      "pagefam run --watch --leaks off -- redis-server --port 0 --unixsocket r.sock --save '' >log "
      "& "
      "until redis-cli -s r.sock ping &>/dev/null; do sleep 0.02; done; pagefam snapshot $! -o "
      "1.json; "
      "redis-benchmark -s r.sock -t set -r 1000000 -n 50000 -P 16 >log; pagefam snapshot $! -o "
      "2.json; "
      "redis-cli -s r.sock shutdown; wait; pagefam diff 1.json 2.json",
      ContainsRegex("who holds what grew:\n[^\n]*  server .* allocated in [^\n]* < setCommand"));
}

TEST_F(Watching, AProcessThatCannotBeAskedGetsTheReason) {
  expect(while_running("pagefam run sessions", "pagefam top --once $job"), 2, "has not opted in");
  expect("sleep 60 & kill -STOP $!; pagefam top --once $!; s=$?; kill -KILL $!; exit $s", 2,
         "was stopped as it started, or has not opted in");
  expect("true & wait; pagefam snapshot $!", 2, "does not exist");
  expect(while_running("pagefam run --watch sessions", "pagefam top $job"), 2, "add --once");
}

TEST_F(Watching, AnotherUserGetsNoAnswer) {
  if (geteuid() != 0) GTEST_SKIP() << "only root can be another user";
  write(
      "ask.py",
      "import os, socket, sys\nos.setuid(int(sys.argv[2]))\nline = socket.socket(socket.AF_UNIX)\n"
      "line.connect('\\0pagefam-' + sys.argv[1])\n"
      "try: line.send(b't'); print(len(line.recv(1)))\nexcept OSError: print(0)");
  expect_clean(while_running("pagefam run --watch --leaks off sessions",
                             "for user in 0 65534; do python3 ask.py $job $user; done"),
               "1\n0\n");
}

TEST_F(Watching, ADaemonThatClosesEveryDescriptorCanStillBeAsked) {
  expect_clean(
      while_running(
          "pagefam run --watch --children report holding as_a_daemon",
          "for i in {1..100}; do pagefam top --once $answer 2>/dev/null && break; sleep 0.1; done"),
      Says("2000\t2\tmake_text()\n"));
}

TEST_F(Watching, OurThreadsDoNotKeepAProcessAlive) {
  expect_clean("pagefam run --watch --signal USR2 holding nothing_for_long");
}

TEST_F(Watching, TopSortsFiltersOpensARowAndTakesASnapshotInATerminal) {
  const std::string steps = R"sh(
    t() { tmux -S tmux.sock "$@"; }; trap 't kill-server' EXIT
    see() { for i in {1..300}; do t capture-pane -p >screen; grep -Pzq "$1" screen && return; sleep 0.05; done; cat screen; false; }
    t -f /dev/null new-session -d -x 100 -y 14 "pagefam top $job; echo status \$?; stty -a; sleep 100"
    see 'TextMessage +160 kB +4,000 +0 B'; grow 100
    see 'TextMessage +320 kB +8,000 +\+160 kB +\+[\d.]+ [kM]B +\S'
    t send-keys n; see 'by name\nresident: .* live, .* outside\n\n.* a minute .*\nTextMessage'
    t send-keys Down Up Enter; see 'stacks of TextMessage\n320 kB in 8,000 TextMessage\n.* in receive'
    t send-keys Enter
    t send-keys / m a p Enter; see 'history *\nstd::map.*\n\n'
    t send-keys s; see 'wrote pagefam-\d+-1.json'; pagefam report pagefam-*-1.json >/dev/null
    t resize-window -x 70 -y 30; t send-keys q; see 'status 0(.|\n)* icanon(.|\n)* echo ')sh";
  expect_clean(while_running("pagefam run --watch sessions", steps), "");
}

TEST_F(Watching, PprofAndPromtoolReadTheExports) {
  take_three_snapshots();
  run("PAGEFAM_REPORT=odd.json verdict odd_names");
  expect_clean(
      "pagefam report --pprof heap.pb 3.json >/dev/null && HOME=$PWD go tool pprof -unit=B -traces "
      "heap.pb",
      ContainsRegex("3360000B +TextMessage\n +receive.*\n +log_in"));
  expect_clean(
      "pagefam report --prometheus - [123].json odd.json | tee metrics | promtool check metrics");
  EXPECT_THAT(read("metrics"),
              ContainsRegex("pagefam_type_live_bytes\\{[^\n]*type=\"TextMessage\"\\} 3360000\n"));
  EXPECT_THAT(read("metrics"),
              ContainsRegex("pagefam_live_bytes\\{[^\n]*family=\"std::map<a,b>\"\\} 8\n"));
}
