// Tests that messages are safe for a terminal and for the user's log callback.
#include "report/wording.hpp"
#include "support/support.hpp"

TEST(Wording, ANameCannotSteerTheTerminal) {
  EXPECT_EQ(pagefam::report::printable("a\x1b[2J\n\xFF é {} \xC2\x9B"),
            "a\\x1b[2J\\x0a\\xff é {} \\xc2\\x9b");
}

TEST(Log, ACallbackMayAllocateAndReport) {
  static int calls;
  calls = 0;
  pf_set_log_callback(
      [](pf_log_level, const char*, void*) {
        free_all(allocate_many(fresh_family(8), kHot));
        calls += pf_report_leaks() == 0 ? 1 : 0;
      },
      nullptr);
  pf_print_usage(nullptr);
  pf_set_log_callback(nullptr, nullptr);
  EXPECT_EQ(calls, 1);
}
