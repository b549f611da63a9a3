// Stands for a user's suite, in which only the tests named Leaks* and Loses* leak.
#include <gtest/gtest.h>
#include <sys/resource.h>

#include <atomic>
#include <thread>

#include <pagefam/xmalloc.h>
#include <pagefam/pagefam.hpp>

#include "../../support/scenario.h"

namespace {

class Sample : public testing::Test {
 protected:
  static void SetUpTestSuite() {
    PF_REGISTER(item_t);
    for_suite = xmalloc(item_t, 1);
  }
  static void TearDownTestSuite() { xfree(for_suite); }
  ~Sample() override { xfree(for_test); }

  static inline item_t* for_suite;
  item_t* for_test = xmalloc(item_t, 1);
};

TEST_F(Sample, Clean) { EXPECT_NE(for_test, for_suite); }

TEST_F(Sample, LeaksOne) {
  EXPECT_NE(xmalloc(item_t, 1), nullptr);  // @test_leak
}

TEST_F(Sample, FailsOtherwise) {
  RecordProperty("note", std::string(100, 'x'));
  EXPECT_EQ(std::string(100, 'a'), "b");
}

TEST_F(Sample, Dies) {
  EXPECT_DEATH(xfree(for_test->text), "interior pointer");
  EXPECT_EXIT(exit(0), testing::ExitedWithCode(0), "^$");
}

TEST(DISABLED_Statics, WhatAGlobalReachesIsLeftToTheExit) {
  static std::vector<pagefam::Ptr<item_t>> cache;
  cache.push_back(pagefam::make<item_t>());
  EXPECT_EQ(cache.size(), 1U);
}

// The addresses of the lost blocks are left on the stack, and in memory that has been freed.
class DISABLED_Stale : public testing::TestWithParam<int> {};
TEST_P(DISABLED_Stale, LosesOne) {
  const std::vector<item_t*> copies(1 + 9 * GetParam(), pagefam::make<item_t>().release());
  EXPECT_NE(copies.back(), nullptr);
}
INSTANTIATE_TEST_SUITE_P(Sizes, DISABLED_Stale, testing::Range(0, 100));

TEST(DISABLED_StaleInAThread, LosesOne) {
  std::thread([] { EXPECT_NE(pagefam::make<item_t>().release(), nullptr); }).join();
}

TEST(DISABLED_Busy, AnotherThreadsReachableBlockIsNoLeak) {
  std::atomic<bool> done{false};
  std::thread worker([&] {
    for (; !done; usleep(20)) {
      char* volatile kept = new char[100];
      usleep(20);
      delete[] kept;
    }
  });
  size_t leaked = 0;
  for (int i = 0; i < 5000; ++i) {
    pf_scope scope = pf_scope_open();
    leaked += pf_scope_visit(&scope, nullptr, nullptr);
    pf_scope_close(&scope);
  }
  done = true;
  worker.join();
  EXPECT_EQ(leaked, 0U);
}

// The limit leaves no descriptor to open, so the scan cannot learn where the program's memory is.
TEST(DISABLED_Unscannable, LosesAnUntypedBlock) {
  pf_scope scope = pf_scope_open();
  rlimit files{};
  getrlimit(RLIMIT_NOFILE, &files);
  files.rlim_cur = 0;
  setrlimit(RLIMIT_NOFILE, &files);
  static char* volatile lost;
  lost = new char[100];
  lost = nullptr;
  std::printf("unknown: %d %d %d\n", pf_report_leaks() == SIZE_MAX ? 1 : 0,
              pf_scope_leaked_blocks(&scope) == SIZE_MAX ? 1 : 0,
              pf_scope_visit(&scope, nullptr, nullptr) == SIZE_MAX ? 1 : 0);
  EXPECT_EQ(lost, nullptr);
  pf_scope_close(&scope);
}

}  // namespace
