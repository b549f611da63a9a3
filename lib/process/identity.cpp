#include "process/identity.hpp"

#include "os/proc.hpp"
#include "os/scheduler.hpp"
#include "os/small_file.hpp"
#include "process/state.hpp"

namespace pagefam::process::identity {

void for_each_argument(FunctionRef<std::string_view> visit) {
  const os::SmallFile<2048> arguments(os::proc::open("/proc/self/cmdline"));
  for (std::string_view rest = arguments.text(); !rest.empty();) {
    const std::string_view argument = rest.substr(0, rest.find('\0'));
    visit(argument);
    rest.remove_prefix(std::min(argument.size() + 1, rest.size()));
  }
}

std::string_view test_name() noexcept {
  // The last is Bazel's.
  for (const char* variable :
       {"PAGEFAM_TEST", "PYTEST_CURRENT_TEST", "BATS_TEST_NAME", "TEST_TARGET"}) {
    if (const char* name = secure_getenv(variable); name != nullptr && *name != '\0') return name;
  }
  return {};
}

stats::Snapshot empty_snapshot() {
  stats::Snapshot snapshot;
  snapshot.program = program_as_run();
  snapshot.pid = id_for_reports();
  snapshot.started_at = start_time();
  snapshot.taken_at = os::milliseconds_since_1970();
  return snapshot;
}

stats::Process describe() {
  stats::Process process{{}, std::string(test_name())};
  for_each_argument([&](std::string_view argument) { process.command.emplace_back(argument); });
  return process;
}

}  // namespace pagefam::process::identity
