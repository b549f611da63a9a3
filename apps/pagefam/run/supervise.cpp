#include "run/supervise.hpp"

#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <system_error>

#include "os/descriptor.hpp"
#include "run/witness.hpp"

namespace pagefam::command {
namespace {

sigset_t only(int number) {
  sigset_t set;
  sigemptyset(&set);
  sigaddset(&set, number);
  return set;
}

void take_default_action(int number) {
  const sigset_t set = only(number);
  std::signal(number, SIG_DFL);
  std::raise(number);
  sigprocmask(SIG_UNBLOCK, &set, nullptr);
  sigprocmask(SIG_BLOCK, &set, nullptr);
}

// `timeout` signals its child and at once the whole group. A program would usually see the two as
// one, and may take a second for an order to skip its clean-up. So they are merged here too.
void merge_with_twin(const siginfo_t& signal) {
  if ((signal.si_signo != SIGTERM && signal.si_signo != SIGINT) || signal.si_code != SI_USER ||
      signal.si_pid != getppid())
    return;
  const sigset_t same = only(signal.si_signo);
  const timespec patience{0, 50'000'000};
  sigtimedwait(&same, nullptr, &patience);
}

void pass_on(const siginfo_t& signal, pid_t program, const Witness& witness) {
  if (signal.si_pid == witness.process()) return;
  merge_with_twin(signal);
  const bool was_for_group = witness.saw(signal);
  const pid_t group = getpgid(program);
  if (was_for_group && group == getpgrp()) return;
  // What the program sends to its parent is meant for ours.
  const bool is_from_program =
      !was_for_group && signal.si_code <= SI_USER && signal.si_pid == program;
  const pid_t target = is_from_program                     ? getppid()
                       : was_for_group && group == program ? -group
                                                           : program;
  if (target == 0) return;
  signal.si_code == SI_QUEUE ? sigqueue(target, signal.si_signo, signal.si_value)
                             : kill(target, signal.si_signo);
}

// A program that makes itself a group's leader would have led the job already, and kept the
// terminal.
void hand_terminal_over(int terminal, pid_t program) {
  if (tcgetpgrp(terminal) == getpid() && getpgid(program) == program &&
      tcsetpgrp(terminal, program) == 0)
    kill(-program, SIGCONT);
}

int wait_for(pid_t program, const sigset_t& all, Output output) {
  Witness witness(program);
  close_all_but({witness.socket(), STDERR_FILENO, output == Output::kKept ? STDOUT_FILENO : -1});
  const os::Descriptor terminal(getpgrp() == getpid() ? "/dev/tty" : "", O_RDONLY);
  for (const timespec glance{0, 100'000'000};;) {
    siginfo_t signal{};
    const int number = sigtimedwait(&all, &signal, terminal.is_open() ? &glance : nullptr);
    if (terminal.is_open()) hand_terminal_over(terminal.number(), program);
    if (number > 0 && number != SIGCHLD) pass_on(signal, program, witness);
    // Any child is waited for, since the first process of a container inherits all orphans.
    int end = 0;
    for (pid_t child = 0; (child = waitpid(-1, &end, WNOHANG | WUNTRACED)) > 0;) {
      if (!WIFSTOPPED(end)) witness.note_end_of(child);
      if (child != program) continue;
      if (!WIFSTOPPED(end)) return end;
      // A shell takes a job for stopped once this process is.
      if (witness.wake_us_with_the_program()) take_default_action(WSTOPSIG(end));
    }
  }
}

// What came too late for the program must not end the work that follows it.
void let_signals_in(const sigset_t& all, const sigset_t& usual) {
  for (const timespec no_wait{}; sigtimedwait(&all, nullptr, &no_wait) > 0;) {
  }
  sigprocmask(SIG_SETMASK, &usual, nullptr);
}

}  // namespace

int supervise(const std::function<int()>& become_program, Output output) {
  sigset_t all;
  sigset_t before;
  sigfillset(&all);
  sigprocmask(SIG_BLOCK, &all, &before);
  const auto child_action = std::signal(SIGCHLD, SIG_DFL);
  const pid_t self = getpid();
  const pid_t program = fork();
  if (program < 0)
    throw std::system_error(errno, std::generic_category(), "cannot start a process");
  if (program != 0) {
    const int end = wait_for(program, all, output);
    if (output == Output::kKept) let_signals_in(all, before);
    return end;
  }

  prctl(PR_SET_PDEATHSIG, SIGKILL);  // This holds even if the witness is killed too.
  if (getppid() != self) std::raise(SIGKILL);
  std::signal(SIGCHLD, child_action);
  sigprocmask(SIG_SETMASK, &before, nullptr);
  _exit(become_program());
}

int end_like(int end) {
  if (WIFEXITED(end)) return WEXITSTATUS(end);
  prctl(PR_SET_DUMPABLE, 0);  // The program has left the core dump that matters.
  take_default_action(WTERMSIG(end));
  return 128 + WTERMSIG(end);
}

}  // namespace pagefam::command
