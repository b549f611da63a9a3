#include "os/copy.hpp"

#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>

#include <csignal>

#include "os/crash_signals.hpp"
#include "os/descriptor.hpp"

// This is sigaction itself, which the preload library does not replace.
// NOLINTNEXTLINE(bugprone-reserved-identifier): glibc's name
extern "C" int __sigaction(int, const struct sigaction*, struct sigaction*) noexcept;

namespace pagefam::os {

pid_t make_unseen_copy() noexcept {
  return static_cast<pid_t>(syscall(SYS_clone, 0L, 0L, 0L, 0L, 0L));
}

void make_copy_harmless(pid_t parent, std::size_t data_bytes) noexcept {
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  if (getppid() != parent) end_copy(0);
  struct sigaction action {};
  action.sa_handler = [](int /*number*/) { end_copy(kCopyCrashed); };
  sigset_t faults;
  sigemptyset(&faults);
  for (const int number : kCrashSignals) {
    __sigaction(number, &action, nullptr);
    sigaddset(&faults, number);
  }
  pthread_sigmask(SIG_UNBLOCK, &faults, nullptr);
  const Descriptor score("/proc/self/oom_score_adj", O_WRONLY);
  [[maybe_unused]] const ssize_t written = write(score.number(), "1000", 4);
  if (rlimit data{}; getrlimit(RLIMIT_DATA, &data) == 0 && data_bytes < data.rlim_cur) {
    data.rlim_cur = data_bytes;
    setrlimit(RLIMIT_DATA, &data);
  }
}

void end_copy(int status) noexcept {
  syscall(SYS_exit_group, status);
  __builtin_unreachable();
}

}  // namespace pagefam::os
