// Fails each GoogleTest test that leaks. Link pagefam::gtest_main, or link pagefam::gtest and call
// add_leak_listener() after testing::InitGoogleTest().
#ifndef PAGEFAM_GTEST_HPP
#define PAGEFAM_GTEST_HPP

#include <gtest/gtest.h>

#include <pagefam/detail/test_check.hpp>
#include <pagefam/pagefam.hpp>

namespace pagefam {

// A test answers for what is allocated from its fixture's constructor to its destructor. What a
// global still reaches, or a suite or an environment allocates, is left to the check at exit.
class LeakListener : public testing::EmptyTestEventListener {
 public:
  void OnTestStart(const testing::TestInfo& test) override {
    check_.begin(test.file(), test.line());
  }

  // GoogleTest tells listeners of a test's end in reverse order, so this one runs before the
  // printer and the XML writer, and they see its failures.
  void OnTestEnd(const testing::TestInfo&) override {
    check_.end(PF_DETAIL_LISTENERS_CALLER,
               [](const char* file, int line, const std::string& message) {
                 ADD_FAILURE_AT(file, line) << message;
               });
  }

 private:
  detail::TestCheck check_{};
};

inline void add_leak_listener() {
  // The exit check is skipped in the child of a threadsafe death test, because such a test runs the
  // program again, and ends it with the fixture still set up.
  for (const std::string& argument : testing::internal::GetArgvs()) {
    if (argument.rfind("--gtest_internal_run_death_test", 0) == 0) pf_detail_skip_exit_check();
  }
  testing::UnitTest::GetInstance()->listeners().Append(new LeakListener);
}

}  // namespace pagefam

#endif
