// The entry points that look at the heap.
#include <cerrno>

#include "heap/registry.hpp"
#include "heap/validate.hpp"
#include "report/blocks_text.hpp"
#include "report/leak_text.hpp"
#include "report/log.hpp"
#include "report/usage_text.hpp"
#include "report/wording.hpp"
#include "runtime/attempt.hpp"
#include "runtime/inspection.hpp"
#include "runtime/report_file.hpp"
#include "stats/usage.hpp"

using namespace pagefam;
using namespace pagefam::runtime;

namespace {

void print(FILE* stream, const std::string& text) noexcept {
  if (stream == nullptr) return report::log(PF_LOG_INFO, text);
  std::fwrite(text.data(), 1, text.size(), stream);
}

}  // namespace

void pf_print_usage(FILE* stream) noexcept {
  attempt(false, [&] {
    print(stream, report::format_usage(stats::usage_by_family(stats::Detail::kCounts)));
    return true;
  });
}

void pf_print_blocks(FILE* stream, const pf_family* only) noexcept {
  attempt(false, [&] {
    report::Symbols symbols(runtime::program_path());
    heap::registry::for_each([&](heap::Family& family) {
      if (only != nullptr ? &family == only : !family.internal)
        print(stream, report::format_blocks(family, symbols));
    });
    return true;
  });
}

[[gnu::noinline]] size_t pf_report_leaks() noexcept {
  return attempt(stats::kUnknownCount, [caller = __builtin_return_address(0)] {
    const stats::Snapshot snapshot = Inspection(caller).leaks();
    const std::size_t blocks = stats::count_leaks(snapshot);
    const std::string text =
        (blocks != 0 ? report::format_leaks(snapshot) : "") + report::format_survivors(snapshot);
    if (!text.empty()) report::log(blocks != 0 ? PF_LOG_ERROR : PF_LOG_INFO, text);
    return blocks;
  });
}

[[gnu::noinline]] int pf_write_report(const char* path) noexcept {
  if (path == nullptr) {
    errno = EINVAL;
    return -1;
  }
  return attempt(-1, [path, caller = __builtin_return_address(0)] {
    return runtime::report_file::write(runtime::report_file::expand(path),
                                       Inspection(caller).everything())
               ? 0
               : -1;
  });
}

void pf_set_log_callback(pf_log_callback callback, void* context) noexcept {
  report::set_log_callback(callback, context);
}

int pf_validate() noexcept {
  return attempt(0, [] {
    int sound = 1;
    heap::registry::for_each([&](heap::Family& family) {
      const char* flaw = sound != 0 ? heap::find_flaw(family, false) : nullptr;
      if (flaw == nullptr) return;
      report::log(PF_LOG_ERROR,
                  "pagefam: in family " + report::printable(family.name) + ", " + flaw);
      sound = 0;
    });
    return sound;
  });
}
