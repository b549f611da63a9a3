// Fuzzes the parsers of environment variables, report paths and the names of C++ types and
// functions.
#include "process/options.hpp"

#include <cstdlib>
#include <memory>

#include "api/type_name.hpp"
#include "process/report_file.hpp"
#include "report/types.hpp"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace pagefam::process;
  using pagefam::api::readable_name;
  const std::string text(reinterpret_cast<const char*>(data), size);
  const std::string entry = "PAGEFAM_" + text;
  const char* environment[] = {entry.c_str(), nullptr};
  const auto options = std::make_unique<Options>();
  parse_options(environment, *options);
  if (options->stacks > pagefam::heap::kMaxStackDepth || options->exit_code > 255 ||
      options->report.back() != '\0')
    std::abort();
  report_file::expand(text, 1);
  readable_name("signature() [T = " + text + "]");
  const pagefam::stats::Frame frame{text, "a.cpp", 1, "app", 0};
  pagefam::report::type_allocated_by(frame);
  pagefam::report::type_of({"untyped(1-16)", {frame, {frame}}, {}});
  return 0;
}
