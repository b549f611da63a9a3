#include "process/exit.hpp"

#include "os/error_stream.hpp"
#include "os/memory.hpp"
#include "os/unwinder.hpp"
#include "process/exit_check.hpp"
#include "process/exit_gate.hpp"
#include "process/state.hpp"

namespace pagefam::process {
namespace {

// This is enough for libdw and a long report. It is never touched, so it costs no memory.
constexpr std::size_t kEmergencyBytes = 8 * kMiB;
std::byte* emergency = nullptr;

// Tells whether there is a verdict or a report that a second thread's exit could cut short.
bool has_verdict() noexcept {
  return leak_mode() != LeakMode::kOff || options().prints_at_exit() ||
         options().report[0] != '\0' || heap::settings.full_checks;
}

int skip_check(int status) noexcept {
  os::error_stream::use_original();
  os::error_stream::write(
      "pagefam: no leak check, because the program ended inside a signal handler\n");
  return status;
}

int finish(int status, const os::ThreadRoots& roots) noexcept {
  if (!heap::locks::are_obtainable() && os::in_signal_handler())
    return exit_gate::publish(0, skip_check(status));
  if (emergency != nullptr) os::unmap(std::exchange(emergency, nullptr), kEmergencyBytes);
  const bool failed = !check_at_exit(roots) && leak_mode() == LeakMode::kFail;
  return exit_gate::publish(failed ? options().exit_code : 0, status);
}

// Flushes stdout, so that the report comes after the program's output. It does not wait for the
// stream's lock, which another thread may hold.
void flush_output() noexcept {
  if (ftrylockfile(stdout) != 0) return;
  fflush_unlocked(stdout);
  funlockfile(stdout);
}

void at_very_end(int status, void* /*unused*/) {
  if (exit_check_skipped) return;
  const os::Uncancellable uncancellable;
  if (!exit_gate::enter(has_verdict())) return exit_gate::hold_exit(status);
  flush_output();
  const int final_status =
      finish(status, heap::anything_untyped ? os::roots_at_exit() : os::ThreadRoots{});
  // glibc lets a handler call exit again. It runs the handlers that remain and flushes stdio.
  if (final_status != status) std::exit(final_status);
}

}  // namespace

void prepare_for_exit() noexcept { emergency = os::map(kEmergencyBytes); }

void check_at_very_end() noexcept {
  const UncancellableOwnWork own_work;
  on_exit(at_very_end, nullptr);
}

int finish_early(int status, const void* return_address) noexcept {
  // A child calls _exit to leave its parent's state alone, and after vfork even shares it.
  if (!has_started || exit_check_skipped || is_forked() || leak_mode() == LeakMode::kOff)
    return status;
  if (os::in_signal_handler()) return exit_gate::is_entered() ? status : skip_check(status);
  return exit_gate::enter(true) ? finish(status, os::roots_at_call(return_address))
                                : exit_gate::wait_for_verdict(status);
}

}  // namespace pagefam::process
