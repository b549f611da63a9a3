// Any bytes as a variable, and as a C++ type's name.
#include "runtime/options.hpp"

#include <cstdlib>
#include <memory>

#include "runtime/report_file.hpp"
#include "runtime/type_name.hpp"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace pagefam::runtime;
  const std::string text(reinterpret_cast<const char*>(data), size);
  const std::string entry = "PAGEFAM_" + text;
  const char* environment[] = {entry.c_str(), nullptr};
  const auto options = std::make_unique<Options>();
  parse_options(environment, *options);
  if (options->heap.stack_depth > pagefam::heap::kMaxStackDepth || options->exit_code > 255 ||
      options->report.back() != '\0')
    std::abort();
  report_file::expand(text);
  readable_name("signature() [T = " + text + "]");
  return 0;
}
