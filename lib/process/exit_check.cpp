#include "process/exit_check.hpp"

#include <sys/resource.h>

#include <cstdlib>

#include "heap/upkeep.hpp"
#include "os/error_stream.hpp"
#include "process/configuration.hpp"
#include "process/inspection.hpp"
#include "process/report_file.hpp"
#include "process/state.hpp"
#include "report/leak_text.hpp"
#include "report/log.hpp"
#include "report/usage_text.hpp"
#include "stats/usage.hpp"

namespace pagefam::process {
namespace {

std::string_view variable(const char* name) noexcept {
  const char* value = secure_getenv(name);
  return value != nullptr ? value : "";
}

void print(const stats::Snapshot& snapshot) {
  const bool checked = leak_mode() != LeakMode::kOff;
  const bool leaked = checked && (!snapshot.leaks.empty() || !snapshot.complete);
  std::string text;
  if (leaked) text += report::format_leaks(snapshot);
  if (leaked || options().usage) {
    const auto families = stats::usage_by_family(stats::Detail::kCounts);
    text +=
        report::format_usage(options().usage ? families : report::with_untyped_as_one(families));
  }
  if (options().sites) text += report::format_sites(snapshot.sites);
  // Ignored blocks alone are no reason to break the silence of a clean exit.
  const bool has_news = checked && (!text.empty() || !snapshot.suppressions.empty());
  if (has_news || options().reachable) text += report::format_survivors(snapshot);
  if (!text.empty()) report::log(leaked ? PF_LOG_ERROR : PF_LOG_INFO, text);

  // Annotations bypass the log, because a logger's prefix would hide them from GitHub's runner.
  if (leaked && variable("GITHUB_ACTIONS") == "true") {
    os::error_stream::write(report::format_annotations(snapshot, variable("GITHUB_WORKSPACE"),
                                                       leak_mode() == LeakMode::kFail));
  }
}

bool check(const os::ThreadRoots& roots) {
  const bool writes = options().report[0] != '\0';
  Inspection inspection(roots);
  stats::Snapshot snapshot;
  if (writes) {
    snapshot = inspection.everything();
  } else if (leak_mode() != LeakMode::kOff || options().sites || options().reachable) {
    snapshot = inspection.leaks(options().sites);
  }
  print(snapshot);
  const bool written = !writes || report_file::write(report_file::path_at_exit(), snapshot);
  return written && leaks::count_leaks(snapshot) == 0 && configuration::is_sound();
}

}  // namespace

bool check_at_exit(const os::ThreadRoots& roots) noexcept {
  if (is_unchecked_child()) return true;
  if (leak_mode() != LeakMode::kOff || heap::settings.full_checks) heap::check_blocks();
  os::error_stream::use_original();
  // The program may have used up its descriptors, and the check needs a few.
  if (rlimit files{}; getrlimit(RLIMIT_NOFILE, &files) == 0 && files.rlim_cur < files.rlim_max) {
    files.rlim_cur = files.rlim_max;
    setrlimit(RLIMIT_NOFILE, &files);
  }
  try {
    return check(roots);
  } catch (const std::exception&) {
    report::log(PF_LOG_ERROR,
                "pagefam: there is no memory left for the leak check, so it counts as failed");
    return false;
  }
}

}  // namespace pagefam::process
