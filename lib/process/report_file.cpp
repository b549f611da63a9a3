#include "process/report_file.hpp"

#include <sys/file.h>

#include <cstring>

#include "os/descriptor.hpp"
#include "os/files.hpp"
#include "os/keepers.hpp"
#include "process/state.hpp"
#include "report/json.hpp"
#include "report/log.hpp"
#include "report/wording.hpp"

namespace pagefam::process::report_file {
namespace {

// Both are written at start.
constinit os::KeptDescriptor lock;
bool taken = false;

bool has_process_id(std::string_view pattern) noexcept {
  for (std::size_t at = pattern.find('%'); at != std::string_view::npos;
       at = pattern.find('%', at + 2)) {
    if (pattern.substr(at, 2) == "%p") return true;
  }
  return false;
}

bool is_special(const char* path) noexcept {
  struct stat file {};
  return std::string_view(path).starts_with("/dev/std") ||
         (stat(path, &file) == 0 && !S_ISREG(file.st_mode));
}

}  // namespace

void claim() {
  const char* pattern = options().report.data();
  if (*pattern == '\0' || is_child() || has_process_id(pattern) || is_special(pattern)) return;
  const os::Descriptor file(expand(pattern).c_str(), O_WRONLY | O_CREAT);
  // The file may be writable by exit. If it is not, the failure is reported then.
  if (!file.is_open()) return;
  taken = flock(file.number(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK;
  if (taken) return;
  lock.keep_copy_of(file.number());
  // If this run dies, an earlier one's report must not pass for its own.
  [[maybe_unused]] const int emptied = ftruncate(file.number(), 0);
}

void after_fork_in_child() noexcept { lock.let_go(); }

std::string path_at_exit() {
  const char* pattern = options().report.data();
  return expand(taken || is_child() ? with_process_id(pattern) : pattern);
}

std::string with_process_id(std::string pattern) {
  if (has_process_id(pattern) || is_special(pattern.c_str())) return pattern;
  const std::size_t dot = pattern.rfind('.');
  const bool has_extension = dot != std::string::npos && dot > pattern.rfind('/') + 1;
  return pattern.insert(has_extension ? dot : pattern.size(), ".%p");
}

std::string expand(std::string_view pattern, unsigned number) {
  std::string path;
  for (; !pattern.empty(); pattern.remove_prefix(1)) {
    const std::string_view code = pattern.substr(0, 2);
    path += code == "%p"   ? std::to_string(getpid())
            : code == "%n" ? std::to_string(number)
                           : std::string(1, code[0]);
    if (code == "%p" || code == "%n" || code == "%%") pattern.remove_prefix(1);
  }
  return path;
}

bool write(const std::string& path, const stats::Snapshot& snapshot) {
  if (os::write_file(path, report::format_json(snapshot))) return true;
  const os::ErrnoKeeper keeper;
  const std::string cause = std::strerror(errno);
  report::log(PF_LOG_ERROR,
              "pagefam: cannot write the report " + report::printable(path) + ": " + cause);
  return false;
}

}  // namespace pagefam::process::report_file
