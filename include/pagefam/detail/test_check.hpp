// The leak check around one test, which the listeners for each test framework share.
#ifndef PAGEFAM_DETAIL_TEST_CHECK_HPP
#define PAGEFAM_DETAIL_TEST_CHECK_HPP

#include <set>
#include <string>

#include <pagefam/pagefam.h>

#ifdef PAGEFAM_DISABLE

#define PF_DETAIL_LISTENERS_CALLER nullptr
inline void pf_detail_prepare_for_tests() noexcept {}
inline void pf_detail_skip_exit_check() noexcept {}
inline size_t pf_detail_visit_lost(const pf_scope*, pf_leak_visitor, void*, const void*) noexcept {
  return 0;
}

#else

#define PF_DETAIL_LISTENERS_CALLER __builtin_return_address(0)
extern "C" {
PF_API void pf_detail_prepare_for_tests() noexcept PF_ABI(prepare_for_tests);
PF_API void pf_detail_skip_exit_check() noexcept PF_ABI(skip_exit_check);
// It works as pf_scope_visit does, but passes typed blocks that can still be reached. The frames
// that `caller` has called do not count.
PF_API size_t pf_detail_visit_lost(const pf_scope*, pf_leak_visitor, void* context,
                                   const void* caller) noexcept PF_ABI(visit_lost);
}

#endif

namespace pagefam::detail {

class TestCheck {
 public:
  TestCheck() noexcept { pf_detail_prepare_for_tests(); }
  TestCheck(const TestCheck&) = delete;
  TestCheck& operator=(const TestCheck&) = delete;
  ~TestCheck() { pf_scope_close(&scope_); }

  // `file` and `line` are the test's own.
  void begin(const char* file, int line) noexcept {
    pf_scope_close(&scope_);
    scope_ = pf_scope_open();
    file_ = file;
    line_ = line;
  }

  // Calls fail(file, line, message) for each leak. The listener passes PF_DETAIL_LISTENERS_CALLER,
  // because its own frame lies where the test's were, and has their stale pointers.
  template <class Fail>
  void end(const void* caller, Fail fail) {
    bool blamed = false;
    auto blame = [&](const pf_leak& leak) {
      const bool has_line = *leak.file != '\0';
      fail(has_line ? files_.insert(leak.file).first->c_str() : file_, has_line ? leak.line : line_,
           std::string("pagefam: leaked ") + leak.text);
      blamed = true;
    };
    const auto visit = [](const pf_leak* leak, void* call) {
      (*static_cast<decltype(blame)*>(call))(*leak);
    };
    if (pf_detail_visit_lost(&scope_, visit, &blame, caller) != 0 && !blamed)
      fail(file_, line_, std::string("pagefam: the leak check could not be made"));
    pf_scope_close(&scope_);
  }

 private:
  pf_scope scope_{};
  const char* file_ = "";
  int line_ = 0;
  std::set<std::string> files_{};  // A framework may keep a failure's file until the run ends.
};

}  // namespace pagefam::detail

#endif
