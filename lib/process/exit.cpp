#include "process/exit.hpp"

#include <sys/syscall.h>

#include "os/descriptor.hpp"
#include "os/error_stream.hpp"
#include "os/memory.hpp"
#include "os/unwinder.hpp"
#include "process/exit_check.hpp"
#include "process/exit_gate.hpp"
#include "process/journal.hpp"
#include "process/receipt.hpp"
#include "process/signals.hpp"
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

// A check that was not made must not pass.
int skip_check(int status, const char* why = "the program ended inside a signal handler") noexcept {
  const os::Uncancellable uncancellable;
  if (is_in_suite()) return journal::note_end(why), status;
  os::error_stream::use_original();
  for (const char* part : {"pagefam: no leak check, because ", why, "\n"})
    os::error_stream::write(part);
  receipt::settle();
  return leak_mode() == LeakMode::kFail && status % 256 == 0 ? receipt::kCannotCheck : status;
}

// This is for a process that has been checked early, or that the program wants no check of.
void settle_without_check() noexcept {
  receipt::settle();
  journal::note_end();
}

// Gives the status that replaces 0, which is 0 for a pass.
int verdict(const os::ThreadRoots& roots, Typed typed) noexcept {
  const bool failed = !check_at_exit(roots, typed) && leak_mode() == LeakMode::kFail;
  receipt::settle();
  return failed ? options().exit_code : 0;
}

enum class Streams : bool { kLeft, kFlushed };  // This says what the way of ending does to stdio.

int finish(int status, const os::ThreadRoots& roots, Streams streams, Typed typed) noexcept {
  if (os::Mutex::is_any_in_use_here()) return exit_gate::publish(0, skip_check(status));
  if (skipped_fork_handlers() && !is_unchecked_child() && !heap::locks::are_all_free()) {
    constexpr const char* kWhy = "this child ran no fork handlers, and inherited a locked heap";
    return exit_gate::publish(0, has_verdict() ? skip_check(status, kWhy) : status);
  }
  if (emergency != nullptr) os::unmap(std::exchange(emergency, nullptr), kEmergencyBytes);
  os::error_stream::use_original();
  if (has_verdict() && !is_unchecked_child() && !os::has_spare_descriptors()) {
    if (streams == Streams::kFlushed) fcloseall();  // In glibc this flushes, and closes nothing.
    os::take_descriptors(os::was_always_one_thread());
  }
  return exit_gate::publish(verdict(roots, typed), status);
}

[[noreturn]] void end_process(int status) noexcept {
  syscall(SYS_exit_group, status);
  __builtin_unreachable();
}

// Flushes stdout, so that the report comes after the program's output. It does not wait for the
// stream's lock, which another thread may hold.
void flush_output() noexcept {
  if (ftrylockfile(stdout) != 0) return;
  fflush_unlocked(stdout);
  funlockfile(stdout);
}

void at_very_end(int status, void* /*unused*/) {
  signals::note_exit();
  if (exit_check_skipped) return settle_without_check();
  const os::Uncancellable uncancellable;
  if (!exit_gate::enter(has_verdict())) return exit_gate::hold_exit(status);
  flush_output();
  const int final_status =
      finish(status, needs_roots(options().typed) ? os::roots_at_exit() : os::ThreadRoots{},
             Streams::kFlushed, options().typed);
  // glibc lets a handler call exit again. It runs the handlers that remain and flushes stdio.
  if (final_status != status) std::exit(final_status);
}

}  // namespace

void prepare_for_exit() noexcept { emergency = os::hold_addresses(kEmergencyBytes); }

void check_at_very_end() noexcept {
  const UncancellableOwnWork own_work;
  on_exit(at_very_end, nullptr);
}

void exit_at_once(int status, const void* return_address) noexcept {
  signals::note_exit();
  // A child calls _exit to leave its parent's state alone, and after vfork even shares it. A suite
  // checks every process that has a heap of its own.
  if (!has_started || (is_recorded() ? skipped_fork_handlers() : is_forked()) ||
      leak_mode() == LeakMode::kOff)
    end_process(status);
  if (exit_check_skipped) settle_without_check(), end_process(status);
  // A handler may have interrupted anything, so a check there has to be asked for.
  const bool in_handler = os::in_signal_handler();
  if (in_handler &&
      (exit_gate::is_entered() ? exit_gate::is_checking_here() : !options().checks_on_signal))
    end_process(skip_check(status));
  const os::Uncancellable uncancellable;
  end_process(exit_gate::enter(true)
                  ? finish(status, os::roots_at_call(return_address), Streams::kLeft,
                           in_handler || is_forked() ? Typed::kLeaksIfUnreachable : options().typed)
                  : exit_gate::wait_for_verdict(status));
}

[[gnu::noinline]] void check_before_signal() noexcept {
  if (exit_check_skipped) return settle_without_check();
  const int status = exit_gate::enter(true)
                         ? finish(0, os::roots_at_call(__builtin_return_address(0)), Streams::kLeft,
                                  Typed::kLeaksIfUnreachable)
                         : exit_gate::wait_for_verdict(0);
  if (status != 0) end_process(status);
}

void check_now_in_place_of_exit(const void* return_address) noexcept {
  if (exit_check_skipped.exchange(true)) return;
  const os::Uncancellable uncancellable;
  flush_output();
  if (const int status = verdict(os::roots_at_call(return_address), Typed::kLeaksIfUnreachable))
    end_process(status);
}

}  // namespace pagefam::process
