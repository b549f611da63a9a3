// Tests that a file of each released format still opens whole.
#include "support/process.hpp"

// The files in tests/released stand for what users have stored, so they must never be changed. A
// new version of a format gets a new file.
using Released = Process;

TEST_F(Released, AReportOfVersion1PrintsEveryPart) {
  expect_clean("cp '" SOURCE_DIR "/tests/released/report-v1.json' r.json");
  const std::string text = expect("pagefam report --fail-on-leaks r.json", 1, "").out;
  EXPECT_THAT(text,
              ContainsRegex("\nname_t +24 +5 +1 +4 +168 +240 +168 +1 .*\nuser_t .*\nteam_t "));
  for (const char* part :
       {"/usr/bin/server (pid 29396) leaked 3 blocks (40 bytes)\n  1 team_t from server.c:7",
        "add_team, at 0x7f45ad401030\n    called from server.c:14 in main\n",
        "  holds 1 user_t from server.c:8 (8 bytes)\n      holds 1 name_t from server.c:9",
        "ignored 2 blocks (96 bytes)", "suppressed 1 block (48 bytes) by leak:^leak$ (line 3)",
        "type:^sess*n$ (line 4) matched nothing"})
    EXPECT_THAT(text, Says(part));
  // Only a comparison prints the live blocks of each site.
  expect_clean("PAGEFAM_REPORT=none.json verdict clean && pagefam diff none.json r.json",
               ContainsRegex("server.c:5 in leak < main +0 +48 "));
}

TEST_F(Released, ASnapshotOfVersion1KeepsItsTypesAndHolders) {
  expect_clean("pagefam report '" SOURCE_DIR "/tests/released/snapshot-v1.json'",
               AllOf(Says("/usr/bin/sessions (pid 24727) has no leaks"),
                     ContainsRegex("\nTextMessage +120 +4800\n"),
                     ContainsRegex("22 kB  sessions +3 std::map<int, Session> node\n[^\n]* 120 "
                                   "std::list[^\n]*allocated in receive"),
                     Not(Says("resident"))));
}

TEST_F(Released, SuppressionsOfVersion1ExcuseWhatTheyNameAndNoMore) {
  const std::string with =
      "PAGEFAM_SUPPRESSIONS='" SOURCE_DIR "/tests/released/suppressions-v1.supp' ";
  expect(with + "verdict leak", 0, "suppressed 1 block (40 bytes) by leak:^leak$ (line 3)");
  expect(with + "verdict nested", 0,
         "suppressed 602 blocks (42,021 bytes) by type:^sess*n$ (line 4)");
  expect(with + "lifetimes_static objects", 0, "by leak:programs/life*.cpp (line 5)");
  expect(with + "verdict leak_by_address", 23, "leaked 1 block (80 bytes)");
}
