// A user's suite, of which exactly the tests named Leaks* leak.
#include <gtest/gtest.h>

#include <pagefam/xmalloc.h>

#include "scenario.h"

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
  EXPECT_EXIT(exit(0), testing::ExitedWithCode(0), "");
}

}  // namespace
