#include "process/signals.hpp"

#include <semaphore.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <csignal>

#include "os/crash_signals.hpp"
#include "os/keepers.hpp"
#include "os/unwinder.hpp"
#include "os/waits.hpp"
#include "process/exit.hpp"
#include "process/guard_hits.hpp"
#include "process/own_thread.hpp"
#include "process/profiles.hpp"
#include "process/receipt.hpp"
#include "process/report_file.hpp"
#include "process/snapshot_job.hpp"
#include "process/state.hpp"
#include "report/json.hpp"
#include "report/log.hpp"
#include "report/wording.hpp"

// This is sigaction itself, which the preload library does not replace.
// NOLINTNEXTLINE(bugprone-reserved-identifier): glibc's name
extern "C" int __sigaction(int, const struct sigaction*, struct sigaction*) noexcept;

namespace pagefam::process::signals {
namespace {

sem_t requests;
unsigned snapshots_written = 0;  // Only the thread uses it.
pid_t listener = 0;              // This is the process that has the thread. It is written at start.
std::atomic<bool> checks_on_signal{false};
std::atomic<int> ending_signal{0};

void on_snapshot_signal(int /*number*/) noexcept {
  const os::ErrnoKeeper keeper;
  sem_post(&requests);
}

void handle(int number, void (*handler)(int)) noexcept {
  struct sigaction action {};
  action.sa_handler = handler;
  action.sa_flags = SA_RESTART;
  os::note_own_handler(number, handler);
  __sigaction(number, &action, nullptr);
}

void unblock(int number) noexcept {
  sigset_t wanted;
  sigemptyset(&wanted);
  sigaddset(&wanted, number);
  pthread_sigmask(SIG_UNBLOCK, &wanted, nullptr);
}

// The first process of a container survives its own signals, and so ends as a shell would show.
[[noreturn]] void end_by(int number) noexcept {
  handle(number, SIG_DFL);
  unblock(number);
  syscall(SYS_tgkill, getpid(), gettid(), number);  // The shim's tgkill would put our handler back.
  _exit(128 + number);
}

void on_ending_signal(int number) noexcept {
  if (listener != getpid()) end_by(number);
  const os::ErrnoKeeper keeper;
  const os::Uncancellable uncancellable;
  ending_signal = number;
  sem_post(&requests);
  // The program should not go on after this signal, so its thread is held here. That cannot be for
  // good, since it may have a lock that the check needs.
  constexpr int kHeldTenths = 50;
  if (os::Mutex::is_any_in_use_here()) return;
  for (int i = 0; i < kHeldTenths; ++i) usleep(100'000);
}

// The signal is sent again with its details, and arrives when this returns. So a core dump has the
// registers and the address of the fault.
void on_fatal_signal(int number, siginfo_t* details, void* /*context*/) noexcept {
  const os::ErrnoKeeper keeper;
  profiles::write_before_death();
  handle(number, SIG_DFL);
  if (syscall(SYS_rt_tgsigqueueinfo, getpid(), gettid(), number, details) != 0) end_by(number);
}

void write_snapshot(unsigned number) noexcept {
  try {
    const UncancellableOwnWork own_work;
    const char* pattern = options().snapshot.data();
    const std::string path =
        report_file::expand(is_child() ? report_file::with_process_id(pattern) : pattern,
                            receipt::outer_process_id(), number);
    SnapshotJob job(
        [&](const stats::Snapshot& snapshot) {
          return os::write_file(path, [&](os::Sink sink) { report::write_json(snapshot, sink); });
        },
        os::stream_of(path));
    while (!job.is_done()) usleep(5000);
    if (job.problem() != nullptr)
      report::log(PF_LOG_ERROR, "pagefam: cannot write the report " + report::printable(path) +
                                    ": " + job.problem());
  } catch (const std::exception&) {
    report::log(PF_LOG_ERROR, "pagefam: no memory for a snapshot");
  }
}

bool serve_signals() noexcept {
  // This thread has to take the snapshot signal, because a program that reads its signals from a
  // descriptor blocks them in all of its own threads.
  if (options().snapshot_signal != 0) unblock(options().snapshot_signal);
  timespec deadline{};
  clock_gettime(CLOCK_MONOTONIC, &deadline);
  ++deadline.tv_sec;
  if (sem_clockwait(&requests, CLOCK_MONOTONIC, &deadline) != 0) return true;
  if (ending_signal != 0) {
    check_before_signal();
    end_by(ending_signal);
  }
  write_snapshot(++snapshots_written);
  return true;
}

// Puts our handler in the place of a signal's default action, if an option needs that.
void stand_in_for_default(int number) noexcept {
  const bool is_fatal = os::is_crash_signal(number);
  if (is_fatal ? !profiles::are_on() : !checks_on_signal || (number != SIGTERM && number != SIGINT))
    return;
  const os::ErrnoKeeper keeper;
  struct sigaction action {};
  if (__sigaction(number, nullptr, &action) != 0) return;
  guard_hits::look_behind(action);
  if (action.sa_handler != SIG_DFL) return;
  if (!is_fatal) return handle(number, on_ending_signal);
  action = {};
  action.sa_sigaction = on_fatal_signal;
  action.sa_flags = SA_SIGINFO | SA_ONSTACK;
  __sigaction(number, &action, nullptr);
}

bool start_thread() noexcept {
  sem_init(&requests, 0, 0);
  snapshots_written = 0;
  if (!own_thread::start(own_thread::Job::kSignals, serve_signals)) return false;
  listener = getpid();
  return true;
}

}  // namespace

void listen() noexcept {
  for (const int number : os::kCrashSignals) after_change_of(number);
  const bool checks = options().checks_on_signal && leak_mode() != LeakMode::kOff;
  if ((options().snapshot_signal == 0 && !checks) || !start_thread()) return;
  if (options().snapshot_signal != 0) handle(options().snapshot_signal, on_snapshot_signal);
  checks_on_signal = checks;
  for (const int number : {SIGTERM, SIGINT}) stand_in_for_default(number);
}

void after_change_of(int number) noexcept {
  stand_in_for_default(number);
  if (number == SIGSEGV) guard_hits::get_in_front();
}

void hide_ours(struct sigaction& action) noexcept {
  guard_hits::look_behind(action);
  if (action.sa_handler == on_ending_signal || action.sa_sigaction == on_fatal_signal) action = {};
}

void note_exit() noexcept {
  if (!profiles::are_on()) return;
  sigset_t blocked;
  pthread_sigmask(SIG_BLOCK, nullptr, &blocked);
  if (std::ranges::any_of(os::kCrashSignals,
                          [&](int number) { return sigismember(&blocked, number) == 1; }) &&
      os::in_signal_handler())
    profiles::write_before_death();
}

void after_fork_in_child(bool may_allocate) noexcept {
  ending_signal = 0;
  if (listener != 0 && may_allocate && !is_unchecked_child()) start_thread();
}

}  // namespace pagefam::process::signals
