#include "process/snapshot_signal.hpp"

#include <semaphore.h>

#include <csignal>

#include "os/keepers.hpp"
#include "process/inspection.hpp"
#include "process/report_file.hpp"
#include "process/state.hpp"
#include "report/log.hpp"

namespace pagefam::process::snapshot_signal {
namespace {

sem_t requests;

void on_signal(int /*number*/) noexcept {
  const os::ErrnoKeeper keeper;
  sem_post(&requests);
}

[[gnu::noinline]] void write_snapshot(unsigned number) noexcept {
  try {
    Inspection inspection(__builtin_return_address(0));
    const char* pattern = options().snapshot.data();
    report_file::write(
        report_file::expand(is_child() ? report_file::with_process_id(pattern) : pattern, number),
        inspection.everything());
  } catch (const std::exception&) {
    report::log(PF_LOG_ERROR, "pagefam: no memory for a snapshot");
  }
}

void* serve(void* /*unused*/) noexcept {
  pthread_setname_np(pthread_self(), "pagefam");
  // This thread has to take the signal, because a program that reads its signals from a descriptor
  // blocks them in all of its own threads.
  sigset_t wanted;
  sigemptyset(&wanted);
  sigaddset(&wanted, options().snapshot_signal);
  pthread_sigmask(SIG_UNBLOCK, &wanted, nullptr);
  // The thread wakes each second, since it must not keep a process alive whose own threads have all
  // ended.
  for (unsigned written = 0; !os::is_last_thread();) {
    timespec deadline{};
    clock_gettime(CLOCK_MONOTONIC, &deadline);
    ++deadline.tv_sec;
    if (sem_clockwait(&requests, CLOCK_MONOTONIC, &deadline) == 0) write_snapshot(++written);
  }
  return nullptr;
}

bool start_thread() noexcept {
  const UncancellableOwnWork own_work;
  sem_init(&requests, 0, 0);
  // The thread inherits a full mask, so that it never takes a signal meant for the program.
  sigset_t all;
  sigset_t before;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  pthread_t thread{};
  const bool created = pthread_create(&thread, nullptr, serve, nullptr) == 0;
  pthread_sigmask(SIG_SETMASK, &before, nullptr);
  if (created) pthread_detach(thread);
  if (!created) report::log(PF_LOG_ERROR, "pagefam: cannot start the thread for PAGEFAM_SIGNAL");
  return created;
}

bool listening = false;  // It is written at start.

}  // namespace

void listen() noexcept {
  listening = options().snapshot_signal != 0 && start_thread();
  if (!listening) return;
  struct sigaction action {};
  action.sa_handler = on_signal;
  action.sa_flags = SA_RESTART;
  sigaction(options().snapshot_signal, &action, nullptr);
}

void after_fork_in_child() noexcept {
  if (listening && !is_unchecked_child()) start_thread();
}

}  // namespace pagefam::process::snapshot_signal
