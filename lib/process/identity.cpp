#include "process/identity.hpp"

#include "os/proc.hpp"
#include "os/scheduler.hpp"
#include "process/state.hpp"

namespace pagefam::process::identity {

void for_each_argument(FunctionRef<std::string_view> visit) {
  std::array<char, 2048> text;
  const ssize_t length =
      read(os::proc::open("/proc/self/cmdline").number(), text.data(), text.size());
  for (std::string_view rest(text.data(), static_cast<std::size_t>(std::max<ssize_t>(length, 0)));
       !rest.empty();) {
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
