// Fails each Catch2 test that leaks. Include this in any one file of the suite. With Catch2 2 that
// is the file that defines CATCH_CONFIG_MAIN or CATCH_CONFIG_RUNNER, after catch.hpp.
#ifndef PAGEFAM_CATCH2_HPP
#define PAGEFAM_CATCH2_HPP

#if !defined(CATCH_VERSION_MAJOR) || CATCH_VERSION_MAJOR >= 3
#ifndef CATCH_AMALGAMATED_HPP_INCLUDED
#include <catch2/catch_test_macros.hpp>
#include <catch2/reporters/catch_reporter_event_listener.hpp>
#include <catch2/reporters/catch_reporter_registrars.hpp>
#endif
#define PF_DETAIL_CATCH_BASE Catch::EventListenerBase
#define PF_DETAIL_CATCH_NAME "pagefam"
#else
#define PF_DETAIL_CATCH_BASE Catch::TestEventListenerBase
#define PF_DETAIL_CATCH_NAME
#endif

#include <pagefam/detail/test_check.hpp>

namespace pagefam {

// Catch2 runs a test once for each of its sections, and each such run is checked.
class Catch2Listener : public PF_DETAIL_CATCH_BASE {
 public:
  using Base = PF_DETAIL_CATCH_BASE;
  using Base::Base;

  void sectionStarting(const Catch::SectionInfo& section) override {
    if (depth_++ == 0) check_.begin(section.lineInfo.file, static_cast<int>(section.lineInfo.line));
  }

  // Listeners hear of the end before reporters do, so those see these failures.
  void sectionEnded(const Catch::SectionStats&) override {
    if (--depth_ != 0) return;
    check_.end(PF_DETAIL_LISTENERS_CALLER,
               [](const char* file, int line, const std::string& message) {
                 Catch::AssertionHandler handler("LEAK", {file, static_cast<std::size_t>(line)},
                                                 Catch::StringRef(),
                                                 Catch::ResultDisposition::ContinueOnFailure);
                 handler.handleMessage(Catch::ResultWas::ExplicitFailure, std::string(message));
                 handler.complete();
               });
  }

 private:
  detail::TestCheck check_{};
  int depth_ = 0;
};

inline const Catch::ListenerRegistrar<Catch2Listener> catch2_registrar{PF_DETAIL_CATCH_NAME};

}  // namespace pagefam

#endif
