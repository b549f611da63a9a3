// Tests how the PAGEFAM_ variables are read, and how the path of a report is expanded.
#include "process/options.hpp"

#include <gtest/gtest.h>

#include <memory>

#include "process/report_file.hpp"

namespace {

using namespace pagefam::process;

std::unique_ptr<Options> parsed(std::vector<const char*> environment) {
  auto options = std::make_unique<Options>();
  environment.push_back(nullptr);
  parse_options(environment.data(), *options);
  return options;
}

TEST(Options, ValuesAreRead) {
  const auto options = parsed({"PAGEFAM_LEAKS=off", "PAGEFAM_RESERVE=3 MiB", "PAGEFAM_STACKS=8",
                               "PAGEFAM_USAGE=", "PAGEFAM_ROOT=/opt", "HOME=/"});
  EXPECT_EQ(options->leaks, LeakMode::kOff);
  EXPECT_EQ(options->heap.reserve_bytes, 3U << 20);
  EXPECT_EQ(options->stacks, 8U);
  EXPECT_EQ(options->bad_count, 0U);
}

TEST(Options, EachMistakeIsNoted) {
  for (const char* entry :
       {"PAGEFAM_LEAKS=fial", "PAGEFAM_EXIT_CODE=256", "PAGEFAM_STACKS=-1", "PAGEFAM_STACKS=8x",
        "PAGEFAM_RESERVE=99999999999G", "PAGEFAM_RESERVE=1T", "PAGEFAM_CHECKS=all",
        "PAGEFAM_SIGNAL=KILL", "PAGEFAM_LEAK=fail", "PAGEFAM_STAKCS=1"}) {
    EXPECT_EQ(parsed({entry})->bad_count, 1U) << entry;
  }
}

TEST(Options, AChildsReportGetsItsProcessIdBeforeTheExtension) {
  EXPECT_EQ(report_file::with_process_id("/a.d/r.json"), "/a.d/r.%p.json");
  EXPECT_EQ(report_file::with_process_id("/a.d/report"), "/a.d/report.%p");
  EXPECT_EQ(report_file::with_process_id("/r-%p.json"), "/r-%p.json");
  EXPECT_EQ(report_file::expand("%p-%n-%%p-%", 77, 4), "77-4-%p-%");
}

}  // namespace
