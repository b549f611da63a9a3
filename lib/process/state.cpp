#include "process/state.hpp"

#include <sys/auxv.h>
#include <unistd.h>

namespace pagefam::process {
namespace {

// All are written at start, or in a new child while it has one thread.
constinit Options the_options;
Path program;
pid_t own_pid = 0;
bool forked = false;

}  // namespace

void learn_about_process() noexcept {
  if (getauxval(AT_SECURE) == 0) parse_options(environ, the_options);
  if (readlink("/proc/self/exe", program.data(), program.size() - 1) < 0)
    std::string_view(program_invocation_name).copy(program.data(), program.size() - 1);
  own_pid = getpid();
}

void note_fork_in_child() noexcept {
  own_pid = getpid();
  forked = true;
  exit_check_skipped = false;
}

const Options& options() noexcept { return the_options; }

const char* program_path() noexcept { return program.data(); }

bool is_forked() noexcept { return forked || getpid() != own_pid; }

bool is_child() noexcept {
  return forked || (options().parent != 0 && options().parent != own_pid);
}

bool is_unchecked_child() noexcept { return is_child() && options().children == LeakMode::kOff; }

LeakMode leak_mode() noexcept {
  return is_child() ? options().children.value_or(options().leaks) : options().leaks;
}

bool is_under_test() noexcept {
  return leak_mode() == LeakMode::kFail ||
         (leak_mode() == LeakMode::kReport && options().parent != 0);
}

}  // namespace pagefam::process
