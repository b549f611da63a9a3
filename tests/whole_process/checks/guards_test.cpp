// Tests guard pages: that a bad access stops where it happens, and that nothing else changes.
#include "support/process.hpp"

class Guards : public Process {
 protected:
  static constexpr int kCrashed = 128 + SIGSEGV;
  static std::string at(const std::string& mark) { return marked("guarded.c", mark); }

  // The shell's own word about the signal is dropped.
  Outcome expect_quietly(const std::string& command, int status, const std::string& message,
                         const Text& out = testing::_) const {
    return expect("ulimit -c 0; exec 3>&2 2>/dev/null; " + command + " 2>&3; exit $?", status,
                  message, out);
  }
  Outcome expect_hit(const std::string& command, const std::string& message) const {
    return expect_quietly(command, kCrashed, message);
  }

  const std::string guard = "pagefam run --checks guard ";
};

TEST_F(Guards, ABadAccessStopsWithItsKindAndDistanceOnAnyKernel) {
  const std::pair<const char*, const char*> cases[] = {
      {"guarded read_after_free",
       "read after free: [^\n]* is 3 bytes into a freed block of 48 bytes"},
      {"guarded write_after_free", "write after free: [^\n]* is 3 bytes into"},
      {"guarded length_after_free",
       "read after free: [^\n]*\n  read at [^\n]* in length_after_free"},
      {"guarded read_past_the_end",
       "read past the end: [^\n]* is 2 bytes after a block of 48 bytes"},
      {"guarded write_past_a_large_end",
       "write past the end: [^\n]* is 0 bytes after a block of 3,145,728"},
      {"guarded read_after_realloc", "read after free: [^\n]* of 100 bytes"},
      {"guarded read_long_after_free", "read after free"},
      {"guarded read_with_signals_blocked", "read after free"},
      {"guarded read_in_a_handler", "read after free"},
      {"--guard-budget 4M guarded read_after_phases_of_other_sizes", "^pagefam: read after free"},
      {"sh -c 'guarded read_after_free; exit $?'", "read after free"},
      {"guarded read_in_a_small_thread", "called from [^\n]* in read_in_thread"},
      {"--guard-at start guarded read_before_the_start",
       "read before the start: [^\n]* is 1 byte before"}};
  for (const std::string kernel : {"", "hosts exec_without_guard_marks "}) {
    for (const auto& [job, message] : cases)
      EXPECT_THAT(expect_hit(kernel + guard + job, "pagefam: ").err, ContainsRegex(message))
          << kernel << job;
  }
}

TEST_F(Guards, TheMessageHasTheTypeAndTheStacksOfTheAccessTheAllocationAndTheFree) {
  EXPECT_THAT(
      expect_hit(guard + "guarded read_after_free", "The block's type is struct session.\n").err,
      ContainsRegex("\n  read at [^\n]*" + at("peek") +
                    " in peek\n    called from [^\n]* in read_after_free\n.*"
                    "  allocated at [^\n]*" +
                    at("open") +
                    " in open_session\n    called from .*"
                    "  freed at [^\n]* in release\n    called from [^\n]*" +
                    at("close") + " in close_early\n"));
}

TEST_F(Guards, TheBytesThatAlignmentLeavesAreCheckedAtTheFreeAndSoIsASecondFree) {
  expect_quietly(guard + "guarded write_into_the_margin", 128 + SIGABRT, "pagefam: overflow");
  EXPECT_THAT(expect_quietly(guard + "guarded free_twice", 128 + SIGABRT, "double free").err,
              Says("in close_early"));
}

TEST_F(Guards, LockedMemoryIsGuardedToo) {
  if (run("guarded read_after_free_when_locked").status == 77)
    GTEST_SKIP() << "memory cannot be locked";
  expect_hit(guard + "guarded read_after_free_when_locked", "read after free");
}

TEST_F(Guards, ACorrectProgramNoticesNothingAndItsLeaksAreStillFound) {
  for (const std::string side : {"end", "start"}) {
    expect_clean(guard + "--guard-at " + side + " guarded behave");
    expect_clean(guard + "--guard-at " + side + " unmodified keep_everywhere");
    expect(guard + "--guard-at " + side + " layouts lose", 23,
           "holding 4,000 struct message through ->queue");
  }
  expect_clean(guard + "crowd 300");
}

TEST_F(Guards, PastTheBudgetTheProgramGoesOnWithOneMessageAndIsGuardedAgainLater) {
  const std::string once = "^pagefam: guard pages have used up [^\n]*\npagefam: read after free";
  EXPECT_THAT(expect_hit(guard + "--guard-budget 4M guarded hold_many", "PAGEFAM_GUARD_BUDGET").err,
              ContainsRegex(once));
  if (run("test $(cat /proc/sys/vm/max_map_count) -lt 160000").status != 0) return;
  EXPECT_THAT(expect_hit("hosts exec_without_guard_marks " + guard + "guarded hold_many",
                         "vm.max_map_count")
                  .err,
              ContainsRegex(once));
}

TEST_F(Guards, OneTypeCanBeGuardedWhileTheOthersKeepTheirRuns) {
  const std::string one = "PAGEFAM_GUARD=session_t guarded_typed ";
  EXPECT_THAT(expect_hit(one + "read_after_free", "of type session_t\n").err,
              Says("in close_early"));
  expect_hit(one + "read_after_a_new_title", "read after free");
  expect_clean("PAGEFAM_REPORT=r.json " + one + "read_another_type_after_free");
  const nlohmann::json report = read_json("r.json");
  for (const auto& family : report["families"])
    EXPECT_EQ(family["runs"], family["name"] == "item_t" ? 1 : 0);
  expect("PAGEFAM_GUARD=sesion_t guarded_typed behave", 0,
         "PAGEFAM_GUARD names sesion_t, and the program has used no such family");
}

TEST_F(Guards, ATypesPagesGoToNoOtherType) {
  expect_clean("PAGEFAM_CHECKS=guard PAGEFAM_GUARD_BUDGET=1M guarded_typed keep_types_apart");
}

TEST_F(Guards, InProductionASampleIsGuardedOnlyOnRequest) {
  expect_clean("pagefam run --production guarded read_many_after_free");
  expect_hit(
      "pagefam run --production --guard-samples --profile-dir p guarded read_many_after_free",
      "in close_early");
  expect_clean("pagefam report p", Says("at a fatal signal"));
  expect("PAGEFAM_GUARD_SAMPLES=1 guarded_typed behave", 23, "expected PAGEFAM_PRODUCTION=1");
}

TEST_F(Guards, OtherFaultsReachTheProgramsOwnHandlerOrEndItAsUsual) {
  for (const std::string& job :
       {guard + "guarded ", std::string("PAGEFAM_GUARD=session_t guarded_typed ")}) {
    expect_quietly(job + "recover_and_then_read_after_free", kCrashed, "read after free",
                   "handled 8\n");
    expect_quietly(job + "recover_once_and_then_read_after_free", kCrashed, "read after free",
                   "handled 8\n");
    expect_hit(job + "put_the_handler_back_and_read_after_free", "read after free");
    expect_hit(job + "crash_elsewhere", "");
    expect_hit(job + "send_the_signal", "");
  }
  expect_clean(guard + "guarded see_only_its_own_handler", "handled another\n");
}

TEST_F(Guards, AHitIsRecordedForASuite) {
  const std::string text = expect(
                               "ulimit -c 0; pagefam suite --checks guard -- sh -c 'exec "
                               "2>/dev/null; guarded read_after_free; true'",
                               23, "1 of 1 process had a heap fault")
                               .err;
  EXPECT_THAT(text, AllOf(Says("read after free"), Says("type is struct session")));
}

TEST_F(Guards, FreedAtHasCallersWhereverStacksAreOn) {
  EXPECT_THAT(expect_quietly("pagefam run --checks full guarded write_after_free", 128 + SIGABRT,
                             "write after free")
                  .err,
              ContainsRegex("freed at [^\n]* in release\n    called from [^\n]* in close_early"));
}
