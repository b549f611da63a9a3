#include "process/report_file.hpp"

#include <sys/file.h>
#include <sys/mman.h>

#include <cstring>

#include "base/immortal.hpp"
#include "os/descriptor.hpp"
#include "os/files.hpp"
#include "os/keepers.hpp"
#include "os/threads.hpp"
#include "process/receipt.hpp"
#include "process/state.hpp"
#include "report/json.hpp"
#include "report/log.hpp"
#include "report/wording.hpp"

namespace pagefam::process::report_file {
namespace {

// These are written at start. By exit the process may have lost its way to the path, through chroot
// or by giving up privileges, so the file and its directory are kept open.
constinit os::KeptDescriptor kept_file;
constinit os::KeptDescriptor kept_directory;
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

std::string path_at_exit() {
  const char* pattern = options().report.data();
  return expand(taken || is_child() ? with_process_id(pattern) : pattern,
                receipt::outer_process_id());
}

// A lock ends with its process, and a child may start later than that. So the claim is also passed
// down in the environment, as a process id and the path. Gives false if an ancestor has the path.
bool pass_claim_down(const std::string& path) {
  constexpr std::string_view kName = "PAGEFAM_REPORT_OWNER=";
  struct Environment {
    std::string claim;
    std::vector<char*> entries;
  };
  auto& [claim, entries] = immortal<Environment>();
  claim = std::string(kName) + std::to_string(getpid()) + ':' + path;
  for (char** entry = environ; entry != nullptr && *entry != nullptr; ++entry) {
    const std::string_view text = *entry;
    if (!text.starts_with(kName)) {
      entries.push_back(*entry);
    } else if (text.substr(text.find(':') + 1) == path) {
      return text == claim;
    }
  }
  entries.insert(entries.end(), {claim.data(), nullptr});
  // setenv would not do, because shells have one of their own that is not ready this early.
  environ = entries.data();
  return true;
}

// A mapping holds a file's lock just as a descriptor does, and the program does not close it.
void hold_lock(const os::Descriptor& file) noexcept {
  kept_file.keep_copy_of(file.number());
  void* mapping = mmap(nullptr, 1, PROT_NONE, MAP_PRIVATE, file.number(), 0);
  if (mapping != MAP_FAILED) madvise(mapping, 1, MADV_DONTFORK);
}

bool complain(const std::string& path) {
  const os::ErrnoKeeper keeper;
  const std::string cause = std::strerror(errno);
  report::log(PF_LOG_ERROR,
              "pagefam: cannot write the report " + report::printable(path) + ": " + cause);
  return false;
}

}  // namespace

void claim() {
  const char* pattern = options().report.data();
  // Many programs close their standard streams before they exit.
  if (const int stream = os::stream_of(pattern); stream >= 0) kept_file.keep_copy_of(stream);
  if (*pattern == '\0' || is_special(pattern)) return;
  const std::string path = expand(pattern, 0);
  // A directory is a way out of a chroot, so only a process under test holds one.
  if (const std::string_view text = pattern;
      is_under_test() && !has_process_id(text.substr(0, text.rfind('/'))))
    kept_directory.keep_copy_of(
        os::Descriptor(path.substr(0, path.rfind('/') + 1).c_str(), O_PATH).number());
  if (is_child() || has_process_id(pattern)) return;
  // Another thread could be changing the environment too.
  taken = os::is_only_thread() && !pass_claim_down(path);
  if (taken) return;
  const os::Descriptor file(path.c_str(), O_RDWR | O_CREAT);
  // The file may be writable by exit. If it is not, the failure is reported then.
  if (!file.is_open()) return;
  taken = flock(file.number(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK;
  if (taken) return;
  hold_lock(file);
  // If this run dies, an earlier one's report must not pass for its own.
  [[maybe_unused]] const int emptied = ftruncate(file.number(), 0);
}

void after_fork_in_child() noexcept {
  kept_file.let_go();
  if (is_unchecked_child()) kept_directory.let_go();
}

bool write_at_exit(const stats::Snapshot& snapshot) {
  const std::string path = path_at_exit();
  const auto json = [&](os::Sink sink) { report::write_json(snapshot, sink); };
  if (os::stream_of(path) >= 0 && kept_file.is_open())
    return os::write_to(kept_file.number(), json) || complain(path);
  if (kept_directory.is_open() &&
      os::write_file(path.substr(path.rfind('/') + 1), json, kept_directory.number()))
    return true;
  if (os::write_file(path, json)) return true;
  const int cause = errno;
  if (struct stat file{}; !is_forked() && kept_file.is_open() &&
                          fstat(kept_file.number(), &file) == 0 && file.st_nlink != 0 &&
                          os::rewrite_file(kept_file.number(), json))
    return true;
  errno = cause;
  return complain(path);
}

bool can_be_replaced() noexcept { return !is_special(options().report.data()); }

std::string with_process_id(std::string pattern) {
  if (has_process_id(pattern) || is_special(pattern.c_str())) return pattern;
  const std::size_t dot = pattern.rfind('.');
  const bool has_extension = dot != std::string::npos && dot > pattern.rfind('/') + 1;
  return pattern.insert(has_extension ? dot : pattern.size(), ".%p");
}

std::string expand(std::string_view pattern, pid_t process, unsigned number) {
  std::string path;
  for (; !pattern.empty(); pattern.remove_prefix(1)) {
    const std::string_view code = pattern.substr(0, 2);
    path += code == "%p"   ? std::to_string(process)
            : code == "%n" ? std::to_string(number)
                           : std::string(1, code[0]);
    if (code == "%p" || code == "%n" || code == "%%") pattern.remove_prefix(1);
  }
  return path;
}

bool write(const std::string& path, const stats::Snapshot& snapshot) {
  return os::write_file(path, [&](os::Sink sink) { report::write_json(snapshot, sink); }) ||
         complain(path);
}

}  // namespace pagefam::process::report_file
