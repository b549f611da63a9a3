#include "process/state.hpp"

#include <link.h>
#include <sys/auxv.h>
#include <unistd.h>

#include "os/files.hpp"
#include "os/keepers.hpp"
#include "os/scheduler.hpp"
#include "process/counted_programs.hpp"

extern "C" void* __libc_stack_end;  // NOLINT(bugprone-reserved-identifier): glibc's name

namespace pagefam::process {
namespace {

// All are written at start, or in a new child while it has one thread.
constinit Options the_options;
Path program;
Path link_to_program;
pid_t own_pid = 0;
pid_t original_pid = 0;
std::uint64_t started_at = 0;
bool forked = false;
bool recorded = false;

// A malloc from .preinit_array comes before glibc has set `environ`. The kernel has put the
// environment after the arguments, at the start of the stack.
char** environment() noexcept {
  if (environ != nullptr) return environ;
  auto* start = static_cast<char**>(__libc_stack_end);
  return _r_debug.r_ldbase != 0 ? start + address_of(start[0]) + 2 : nullptr;
}

// One file can be several programs, as redis-server is a link to redis-check-rdb. A script is
// another file than its interpreter, and a name in /proc or /dev says nothing.
void learn_name_of_link() noexcept {
  const auto* const name = reinterpret_cast<const char*>(getauxval(AT_EXECFN));
  const auto last_part = [](std::string_view path) { return path.substr(path.rfind('/') + 1); };
  if (name == nullptr || last_part(name) == last_part(program.data())) return;
  std::string_view path = name;
  if (path.starts_with("/proc/") || path.starts_with("/dev/")) return;
  while (path.starts_with("./")) path.remove_prefix(2);
  const os::ErrnoKeeper keeper;
  if (os::is_same_file(name, program.data())) parse_path(path, link_to_program, Percent::kPlain);
}

}  // namespace

void learn_about_process() noexcept {
  if (getauxval(AT_SECURE) == 0) parse_options(environment(), the_options);
  if (readlink("/proc/self/exe", program.data(), program.size() - 1) < 0 &&
      program_invocation_name != nullptr)
    std::string_view(program_invocation_name).copy(program.data(), program.size() - 1);
  learn_name_of_link();
  own_pid = getpid();
  started_at = os::milliseconds_since_1970();
  recorded = is_in_suite() && options().leaks != LeakMode::kOff &&
             is_counted(program.data(), options().programs);
}

pid_t note_fork_in_child() noexcept {
  started_at = os::milliseconds_since_1970();
  forked = true;
  exit_check_skipped = false;
  return std::exchange(own_pid, getpid());
}

void note_copy_of(pid_t original) noexcept { original_pid = original; }

pid_t id_for_reports() noexcept { return original_pid != 0 ? original_pid : getpid(); }

const Options& options() noexcept { return the_options; }

const char* program_path() noexcept { return program.data(); }

const char* program_as_run() noexcept {
  return link_to_program[0] != '\0' ? link_to_program.data() : program.data();
}

std::uint64_t start_time() noexcept { return started_at; }

bool is_forked() noexcept { return forked || skipped_fork_handlers(); }

bool skipped_fork_handlers() noexcept { return getpid() != own_pid; }

bool is_child() noexcept {
  return is_forked() || (options().parent != 0 && options().parent != own_pid);
}

bool is_recorded() noexcept { return recorded; }

bool is_unchecked_child() noexcept {
  return is_in_suite() ? !recorded : is_child() && options().children == LeakMode::kOff;
}

LeakMode leak_mode() noexcept {
  if (is_in_suite()) return recorded ? LeakMode::kReport : LeakMode::kOff;
  return is_child() ? options().children.value_or(options().leaks) : options().leaks;
}

bool is_under_test() noexcept {
  return recorded || leak_mode() == LeakMode::kFail ||
         (leak_mode() == LeakMode::kReport && options().parent != 0);
}

}  // namespace pagefam::process
