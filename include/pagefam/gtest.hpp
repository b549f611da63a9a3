// Fails each GoogleTest test that leaks. Link pagefam::gtest_main, or link pagefam::gtest and call
// add_leak_listener() after testing::InitGoogleTest().
#ifndef PAGEFAM_GTEST_HPP
#define PAGEFAM_GTEST_HPP

#include <gtest/gtest.h>

#include <optional>

#include <pagefam/pagefam.hpp>

namespace pagefam {

// A test answers for what is allocated from its fixture's constructor to its destructor. What a
// suite or an environment allocates is left to the check at exit.
class LeakListener : public testing::EmptyTestEventListener {
 public:
  LeakListener() { pf_detail_record_stacks(); }

  void OnTestStart(const testing::TestInfo&) override { scope_.emplace(); }

  // GoogleTest tells listeners of a test's end in reverse order, so this one runs before the
  // printer and the XML writer, and they see its failures.
  void OnTestEnd(const testing::TestInfo& test) override {
    bool blamed = false;
    const std::size_t leaked = scope_->for_each_leak([&](const pf_leak& leak) {
      const bool has_line = *leak.file != '\0';
      ADD_FAILURE_AT(has_line ? leak.file : test.file(), has_line ? leak.line : test.line())
          << "pagefam: leaked " << leak.text;
      blamed = true;
    });
    if (leaked != 0 && !blamed)
      ADD_FAILURE_AT(test.file(), test.line()) << "pagefam: the leak check could not be made";
    scope_.reset();
  }

 private:
  std::optional<LeakScope> scope_;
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
