// Tests production mode: sampled stacks, resident memory, snapshots in a copy, and metrics.
#include "support/running.hpp"

class Production : public Running {
 protected:
  static std::string with_server(const std::string& scenario, const std::string& actions) {
    return while_running("pagefam run --production server " + scenario, actions);
  }

  std::map<std::string, nlohmann::json> types_in(const std::string& file) const {
    std::map<std::string, nlohmann::json> types;
    const nlohmann::json report = read_json(file);
    for (const auto& type : report["types"]) types[type["name"]] = type;
    return types;
  }
};

TEST_F(Production, ALeakChangesNothingAndNoDirectoryIsHeld) {
  expect_clean("pagefam run --production suite_member lose", "ok\n");
  expect_clean("PAGEFAM_PRODUCTION=1 verdict leak");
  expect("PAGEFAM_PRODUCTION=1 pagefam run suite_member lose", 23, "leaked 1 block");
  expect("pagefam run --production --leaks fail true", 2, "excludes");
  expect_clean(
      while_running("pagefam run --production --profile-dir p server hold_a_mebibyte",
                    "find -L /proc/$job/fd -maxdepth 1 -mindepth 1 -type d 2>/dev/null || true"),
      "");
}

TEST_F(Production, SamplesDivideASitesExactBytesAmongItsStacks) {
  expect_clean(with_server("replace_entries",
                           "pagefam profile $job -o p.json --pprof heap.pb; pagefam snapshot $job "
                           "-o s.json; pagefam top --once $job"),
               Says("\tmake_session() (estimate)\n"));
  for (const char* file : {"p.json", "s.json"}) {
    auto types = types_in(file);
    EXPECT_NEAR(types["make_session()"]["bytes"].get<double>(), 50e6, 10e6) << file;
    EXPECT_EQ(
        types["make_session()"]["bytes"].get<int>() + types["make_message()"]["bytes"].get<int>(),
        170'000'000);
    EXPECT_EQ(
        types["make_session()"]["blocks"].get<int>() + types["make_message()"]["blocks"].get<int>(),
        1'500'000);
    EXPECT_EQ(types["make_session()"]["estimate"], true);
  }
  expect_clean("pagefam report s.json",
               AllOf(Says("has no leaks"),
                     ContainsRegex("entries +void[^\n]*\n[^\n]*\\[\\] +1,000,000 make_message")));
  expect("pagefam report --fail-on-leaks p.json", 1, "",
         Says("was profiled on request, with no check for leaks"));
  expect_clean("HOME=$PWD go tool pprof -comments heap.pb", Says("estimates"));
}

TEST_F(Production, LargeBuffersAreSampledByTheirBytesToo) {
  expect_clean(with_server("replace_buffers", "pagefam profile $job -o p.json"), testing::_);
  auto types = types_in("p.json");
  EXPECT_NEAR(types["make_inbox()"]["bytes"].get<double>(), 50e6, 10e6);
  EXPECT_EQ(types["make_inbox()"]["estimate"], true);
  EXPECT_EQ(types["make_inbox()"]["bytes"].get<int>() + types["make_outbox()"]["bytes"].get<int>(),
            150'000'000);
}

TEST_F(Production, ALinkedProgramsBlocksAreSampledToo) {
  write("a.c", R"(#include <pagefam/xmalloc.h>
    #include <stdio.h>
    typedef struct { char text[64]; } item;
    PF_FAMILY(item);
    static item* make(void) { return xmalloc(item, 1); }
    static void* few(void) { return make(); }
    static void* many(void) { return make(); }
    int main(void) { for (int i = 0; i < 400000; ++i) i % 4 ? many() : few(); puts(""); fflush(stdout); while (getchar() > 0); })");
  expect_clean("cc -g a.c -I" SOURCE_DIR "/include -L" LIB_DIR " -Wl,-rpath," LIB_DIR
               " -lpagefam -o a && " +
                   while_running("PAGEFAM_PRODUCTION=1 ./a",
                                 "pagefam top --once $job; pagefam profile $job"),
               AllOf(Says("25600000\t400000\titem\n"),
                     ContainsRegex("\n(1[5-9]|2[0-3]) MB in [0-9,]+ item .estimate.\n[^\n]* in "
                                   "make\n[^\n]* in many\n")));
}

TEST_F(Production, TheInstancesOfATemplateKeepTheirOwnTypes) {
  write("a.cpp", R"(#include <cstdio>
    #include <cstdlib>
    struct Apple { char text[64]; } *apples[200];
    struct Melon { long seeds[8]; } *melons[300];
    template <class T> T* make() { T* fruit = static_cast<T*>(malloc(sizeof(T))); return fruit; }
    int main() {
      for (auto& apple : apples) apple = make<Apple>();
      for (auto& melon : melons) melon = make<Melon>();
      puts(""); fflush(stdout); while (getchar() > 0);
    })");
  expect_clean("c++ -g a.cpp -o a && " +
                   while_running("pagefam run --production ./a", "pagefam top --once $job"),
               AllOf(Says("12800\t200\tApple\n"), Says("19200\t300\tMelon\n")));
}

TEST_F(Production, FullStacksCanBeSwitchedOnAndOff) {
  expect_clean(with_server("add_ten_at_each_request",
                           "grow; pagefam stacks full $job; grow; grow; pagefam stacks sampled "
                           "$job; grow; grow; pagefam profile $job -o p.json"));
  int exact_with_stack = 0;
  const nlohmann::json report = read_json("p.json");
  for (const auto& site : report["sites"]) {
    if (!site.contains("estimate") &&
        site["stack"].dump().find("make_message") != std::string::npos)
      exact_with_stack += site["blocks"].get<int>();
  }
  EXPECT_EQ(exact_with_stack, 20);
}

TEST_F(Production, AQuietProcessGivesItsMemoryBack) {
  expect_clean("pagefam run --production server go_quiet");
}

TEST_F(Production, FragmentationIsAccountedForAndItsSurvivorsAreNamed) {
  expect_clean(
      with_server("fragment",
                  "pagefam profile $job -o 1.json; grow; pagefam profile $job -o 2.json; "
                  "pagefam metrics $job >metrics; pagefam top --once --resident $job >top"));
  const nlohmann::json resident = read_json("2.json")["resident"];
  EXPECT_NEAR(resident["live"].get<double>(), 1e6, 1e4);
  EXPECT_NEAR(resident["free"].get<double>(), 39e6, 4e6);
  const Text names_survivors =
      ContainsRegex("survivors pin:\n  3[0-9] MB by 10,000 make_survivor.., which use 1.0 MB");
  expect_clean(
      "pagefam diff 1.json 2.json",
      AllOf(ContainsRegex("\nfree inside used pages +[0-9]+ +[0-9]{8} +\\+"), names_survivors));
  expect_clean("pagefam report 2.json", AllOf(Says("\noutside the heap"), names_survivors));
  EXPECT_THAT(read("top"), names_survivors);
  EXPECT_THAT(read("metrics"),
              AllOf(ContainsRegex("pagefam_resident_bytes[^\n]*part=\"free\"\\} [0-9]{8}\n"),
                    ContainsRegex("pagefam_pinned_bytes[^\n]*make_survivor[^\n]*\\} [0-9]{8}\n")));
  expect_clean("promtool check metrics <metrics");
}

TEST_F(Production, ASnapshotIsNotSeenAndLeavesTheProcessNoLarger) {
  expect_clean(with_server("watch_for_children",
                           "before=$answer; for n in 1 2 3; do pagefam snapshot $job -o s.json "
                           ">/dev/null; done; grow; "
                           "echo $((answer <= before + 1)); cat job.err"),
               "1\n");
  EXPECT_EQ(read_json("s.json")["holders"][0]["path"][0]["blocks"], 200000);
}

TEST_F(Production, ASnapshotWithNoMemorySaysSoAndTheServerLives) {
  expect(with_server("replace_entries",
                     "prlimit --pid $job --as=$(($(cut -d' ' -f1 /proc/$job/statm) * $(getconf "
                     "PAGESIZE) + 6000000)); "
                     "pagefam snapshot $job || echo $?; grow; pagefam top --once $job"),
         0, "cannot answer: there is not enough memory for a snapshot",
         AllOf(StartsWith("2\n"), Says("make_message")));
}

TEST_F(Production, EverythingWorksUnderSystemdsFilterOfSystemCalls) {
  expect_clean(
      while_running("PAGEFAM_PROFILE_EVERY=1 hosts exec_as_a_service env LD_LIBRARY_PATH=" LIB_DIR
                    " LD_PRELOAD=libpagefam_preload.so PAGEFAM_PRODUCTION=1 PAGEFAM_PROFILE_DIR=p "
                    "server hold_a_mebibyte",
                    "pagefam snapshot $job -o s.json; eventually 'ls p/*.json'; pagefam stacks "
                    "full $job; pagefam top --once --resident $job"),
      ContainsRegex("\nlive +10[45][0-9]{4}\n"));
}

TEST_F(Production, WorkersAreCoveredWithTheirMaster) {
  expect_clean(with_server("start_workers",
                           "pagefam top --once --workers --filter start_ $job; pagefam metrics "
                           "--workers $job | grep -c '^pagefam_up.* 1'; "
                           "pagefam snapshot --workers $job | wc -l"),
               "bytes\tblocks\ttype\n2097152\t2\tstart_workers()\n3\n3\n");
}

TEST_F(Production, ARealPrometheusScrapesTheServerWhichListensOnLoopback) {
  const std::string steps = R"sh(
    serve $job
    echo "scrape_configs: [{job_name: a, scrape_interval: 1s, static_configs: [{targets: ['$place']}]}]" >p.yml
    prometheus --config.file p.yml --storage.tsdb.path data --web.listen-address 127.0.0.1:0 2>p.log 3>&- &
    eventually 'grep -o "Listening on.*127.0.0.1:[1-9][0-9]*" p.log'
    ask="promtool query instant http://$(grep -o '127.0.0.1:[1-9][0-9]*' p.log | head -1) pagefam_type_live_bytes"
    eventually "$ask | grep hold_a"; $ask
    HOME=$PWD go tool pprof -unit=B -top http://$place/debug/pprof/heap 2>/dev/null
    pagefam metrics --listen $place $job 2>&1 || true)sh";
  expect_clean(
      with_server("hold_a_mebibyte", steps),
      AllOf(ContainsRegex("type=\"hold_a_mebibyte..\"\\} => 1048576 "),
            ContainsRegex("1048576B [^\n]* hold_a_mebibyte"), Says("Address already in use")));
  expect(with_server("hold_a_mebibyte", "pagefam metrics --listen 99999 $job"), 2,
         "is neither a port");
}

// The first scrape is sent every site, and later ones only the sites that are new.
TEST_F(Production, EveryScrapeHasTheFiguresThatAFirstOneWouldHave) {
  const std::string steps = R"sh(
    serve --workers $job
    figures() { grep -E '^pagefam_(up|live|type|pinned)'; }
    scrape() { get /metrics | figures; }
    for round in $rounds; do
      pagefam metrics --workers $job | figures >fresh
      scrape | diff fresh -; scrape | diff fresh -
      cat fresh; [ $round = last ] || grow
    done)sh";
  const auto run = [&](const char* scenario, const std::string& rounds, const char* pattern) {
    expect_clean(with_server(scenario, "rounds='" + rounds + "'" + steps), ContainsRegex(pattern));
  };
  run("add_ten_at_each_request", "1 2 last", "pagefam_type_live_bytes");
  run("fragment", "1 last", "pagefam_pinned_bytes[^\n]*make_survivor");
  run("start_workers", "last", "start_workers..\"\\} 1048576\n.*start_workers..\"\\} 1048576\n");
}

// There are more processes than are asked at once, and the server is too large to be one of those.
TEST_F(Production, AScrapeOfManyProcessesMissesOnlyTheStoppedOne) {
  const std::string steps = R"sh(
    for _ in {1..20}; do
      PAGEFAM_PRODUCTION=1 LD_PRELOAD=)sh" LIB_DIR
                            R"sh(/libpagefam_preload.so sleep 600 3>&- & others+=($!)
    done
    serve ${others[@]::9} $job ${others[@]:9}
    kill -STOP ${others[3]}; eventually 'grep stopped /proc/${others[3]}/status'
    for _ in 1 2; do
      get /metrics >page
      grep -c '^pagefam_up.* 1' page; grep -c 'part="live"' page; grep -c "${others[3]}\"} 0" page
      grep -c 'type_live_bytes.*make_inbox' page
    done)sh";
  expect_clean(with_server("replace_buffers", steps), "20\n20\n1\n1\n20\n20\n1\n1\n");
}

TEST_F(Production, AHungWorkerStaysDownOnceItsQueueIsFull) {
  const std::string steps = R"sh(
    serve --workers $job
    get /metrics | grep -oP '^pagefam_up.* \K.' | sort
    set +o pipefail
    pagefam metrics --workers $job 2>&1 | grep -c -e 'gave no answer' -e '^pagefam_up.* 0'
    pagefam top --once $(pgrep -P $job) 2>&1 | grep -c 'gave no answer')sh";
  expect_clean(with_server("start_a_deaf_worker", steps), "0\n1\n2\n1\n");
}

TEST_F(Production, OnceAWorkerHasTimedOutTheRestGetLessTime) {
  expect(with_server("start_slow_workers_around_a_deaf_one",
                     "pagefam metrics --workers $job 2>&1 | grep -oE 'is false|no answer'"),
         2, "", "is false\nno answer\nno answer\n");
}

TEST_F(Production, AWorkerThatHangsUpIsAskedAgain) {
  expect_clean(with_server("start_a_worker_that_hangs_up",
                           "pagefam metrics --workers $job &>said || grep -c 'is false' said; "
                           "serve --workers $job; get /metrics >page; grep -c 'is false' served"),
               "1\n1\n");
}

// It first waits for an answer, since a process opens its socket a moment after it starts.
const std::string stop_job =
    "eventually 'pagefam metrics $job'; trap 'kill -CONT $job' EXIT; kill -STOP $job; "
    "eventually '! grep State:.[RS] /proc/$job/task/*/status'; ";

TEST_F(Production, AProcessLivesOnAfterItsFirstThreadHasEnded) {
  expect(with_server("end_the_first_thread", "eventually 'grep zombie /proc/$job/status'; " +
                                                 stop_job + "pagefam top --once $job"),
         2, "cannot answer, since it is stopped");
  expect_clean(with_server("end_the_first_thread",
                           "eventually 'grep zombie /proc/$job/status'; pagefam metrics $job"),
               ContainsRegex("part=\"outside\"\\} [1-9]"));
}

TEST_F(Production, TheServedHeapProfileLeavesOutAProcessThatHasEndedButNotAStoppedOne) {
  const std::string steps = R"sh(
    PAGEFAM_PRODUCTION=1 LD_PRELOAD=)sh" LIB_DIR
                            R"sh(/libpagefam_preload.so sleep 600 3>&- & other=$!
    serve $job $other
    status() { get /debug/pprof/heap >page; head -c 12 page | tail -c 4; }
    kill -STOP $other; eventually 'grep stopped /proc/$other/status'; status
    kill -KILL $other; wait $other 2>/dev/null || status)sh";
  expect_clean(with_server("hold_a_mebibyte", steps), " 503 200");
}

TEST_F(Production, NamesSurviveADeployThatReplacesTheProgram) {
  expect_clean("cp \"$(which server)\" mine; " +
                   while_running("pagefam run --production ./mine hold_a_mebibyte",
                                 "cp /bin/true new; mv new mine; pagefam top --once $job; pagefam "
                                 "snapshot $job -o s.json; pagefam report s.json"),
               AllOf(Says("1048576\t1\thold_a_mebibyte()"),
                     ContainsRegex("1.0 MB  entries +hold_a_mebibyte")));
}

TEST_F(Production, AProcessWithNoDescriptorsLeftAnswersAndAStoppedOneGetsAReason) {
  expect_clean(with_server("use_all_descriptors",
                           "pagefam top --once $job; pagefam snapshot $job -o s.json"),
               Says("use_all_descriptors()"));
  expect(with_server("hold_a_mebibyte", stop_job + "pagefam metrics $job"), 2,
         "cannot answer, since it is stopped", ContainsRegex("pagefam_up[^\n]* 0\n"));
}

TEST_F(Production, OurThreadsNeitherTakeNorCloseTheProgramsDescriptors) {
  expect_clean("pagefam run --production --profile-dir p server rearrange_descriptors");
}

TEST_F(Production, ASnapshotDoesWithoutAThreadThatIsStuckInTheKernel) {
  expect_clean(
      with_server("have_a_stuck_thread", "pagefam snapshot $job -o s.json; pagefam report s.json"),
      AllOf(Says("has no leaks"), ContainsRegex("1.0 MB  entries")));
}

TEST_F(Production, AProgramCanDropPrivilegesAndEnterNamespaces) {
  if (geteuid() != 0 || run("unshare -U true && nsenter -m -t $$ true").status != 0)
    GTEST_SKIP() << "only root can do these";
  for (const std::string way :
       {"setpriv --reuid 65534 --regid 65534 --clear-groups", "unshare -U", "nsenter -m -t $$"})
    expect_clean("pagefam run --production --profile-dir p -- " + way +
                     " env -u LD_PRELOAD echo in 2>&1 | grep -v LD_PRELOAD",
                 "in\n");
  write("drop.py",
        "import ctypes, sys\nctypes.CDLL(None).prctl(38, 1, 0, 0, "
        "0)\nprint(flush=True)\nsys.stdin.read()");
  expect_clean(
      while_running("pagefam run --production /usr/bin/python3 drop.py",
                    "pagefam top --once $job >top; cat /proc/$job/task/*/status | grep NoNewPrivs"),
      "NoNewPrivs:\t1\nNoNewPrivs:\t1\n");
}

TEST_F(Production, RootReachesOtherUsersAndNamespacesByTheIdOnTheHost) {
  const std::string nobody = "setpriv --reuid 65534 --regid 65534 --clear-groups";
  if (geteuid() != 0 ||
      run("unshare -pfn --mount-proc true && " + nobody + " unshare -Urn true").status != 0)
    GTEST_SKIP() << "only root can make namespaces";
  // Other users may have no way to the build.
  expect_clean("chmod 755 . && cp \"$(which server)\" " LIB_DIR "/libpagefam_preload.so .");
  const std::string server =
      " env PAGEFAM_PRODUCTION=1 LD_PRELOAD=./libpagefam_preload.so ./server hold_a_mebibyte";
  const std::string ask =
      "eventually 'pgrep -xf \"./server hold_a_mebibyte\" -g 0'; for id in $(pgrep -xf './server "
      "hold_a_mebibyte' -g 0); do pagefam top --once --filter hold_a $id | tail -1; done";
  for (const std::string& way :
       {nobody, nobody + " unshare -Urn", std::string("unshare -pfn --mount-proc")})
    expect_clean(while_running(way + server, ask), "1048576\t1\thold_a_mebibyte()\n");
  // An ended first thread is in no namespace.
  expect_clean(while_running("unshare -n env PAGEFAM_PRODUCTION=1 "
                             "LD_PRELOAD=./libpagefam_preload.so ./server end_the_first_thread",
                             "eventually 'grep zombie /proc/$job/status'; pagefam metrics $job"),
               Says("pagefam_up"));
  // Both of these have the id 1, on one network.
  write("two", "mkfifo keep; unshare -pf" + server +
                   " <keep >first & exec 5>keep; echo >&5; until test -s first; do sleep 0.02; "
                   "done; unshare -pf" +
                   server);
  expect_clean(while_running("sh two", ask),
               "1048576\t1\thold_a_mebibyte()\n1048576\t1\thold_a_mebibyte()\n");
}
