#include "supervise.hpp"

#include <poll.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <filesystem>
#include <system_error>
#include <utility>
#include <vector>

namespace pagefam::command {
namespace {

sigset_t only(int number) {
  sigset_t set;
  sigemptyset(&set);
  sigaddset(&set, number);
  return set;
}

// A pipe must close when the program closes it, so no other process may hold one of its ends.
void close_all_but(int kept) {
  std::vector<int> numbers;
  std::error_code error;
  for (const auto& entry : std::filesystem::directory_iterator("/proc/self/fd", error))
    numbers.push_back(std::stoi(entry.path().filename()));
  for (const int number : numbers) {
    if (number != kept && number != STDERR_FILENO) close(number);
  }
}

// A signal to the process group, such as Ctrl-C, reaches the program directly. Passing it on would
// deliver it twice, which servers take for "stop at once". Nothing in a signal says how it was
// addressed, so a second child sits in the group with all signals blocked, and is asked if it has
// the signal too. The kernel signals the newest member of a group first.
class Witness {
 public:
  Witness() {
    std::array<int, 2> ends{};
    if (socketpair(AF_UNIX, SOCK_SEQPACKET, 0, ends.data()) != 0) return;
    process_ = fork();
    if (process_ == 0) serve(ends[1]);
    close(ends[1]);
    socket_ = ends[0];
  }
  Witness(const Witness&) = delete;
  Witness& operator=(const Witness&) = delete;
  ~Witness() {
    if (process_ > 0 && kill(process_, SIGKILL) == 0) waitpid(process_, nullptr, 0);
  }

  int socket() const { return socket_; }
  void note_end_of(pid_t process) { process_ = process == process_ ? -1 : process_; }

  bool saw(int number) const {
    int answer = 0;
    pollfd readable{socket_, POLLIN, 0};
    return send(socket_, &number, sizeof number, MSG_NOSIGNAL) > 0 &&
           poll(&readable, 1, 5000) > 0 && recv(socket_, &answer, sizeof answer, 0) > 0 &&
           answer == number;
  }

 private:
  [[noreturn]] static void serve(int socket) {
    prctl(PR_SET_NAME,
          "signal-witness");  // So `pkill pagefam` does not look like a group's signal.
    close_all_but(socket);
    close(STDERR_FILENO);
    for (int number = 0; recv(socket, &number, sizeof number, 0) > 0;) {
      const sigset_t wanted = only(number);
      const timespec no_wait{};
      number = sigtimedwait(&wanted, nullptr, &no_wait);
      send(socket, &number, sizeof number, MSG_NOSIGNAL);
    }
    _exit(0);
  }

  pid_t process_ = -1;
  int socket_ = -1;
};

void take_default_action(int number) {
  const sigset_t set = only(number);
  std::signal(number, SIG_DFL);
  std::raise(number);
  sigprocmask(SIG_UNBLOCK, &set, nullptr);
  sigprocmask(SIG_BLOCK, &set, nullptr);
}

void pass_on(const siginfo_t& signal, pid_t program, const Witness& witness) {
  const bool was_for_group = witness.saw(signal.si_signo);
  if (was_for_group && getpgid(program) == getpgrp()) return;
  // What the program sends to its parent is meant for ours.
  const bool is_from_program =
      !was_for_group && signal.si_code <= SI_USER && signal.si_pid == program;
  const pid_t target = is_from_program ? getppid() : program;
  if (target == 0) return;
  signal.si_code == SI_QUEUE ? sigqueue(target, signal.si_signo, signal.si_value)
                             : kill(target, signal.si_signo);
}

int wait_for(pid_t program, const sigset_t& all) {
  Witness witness;
  close_all_but(witness.socket());
  bool is_stopped = false;
  for (int stop_signal = 0;;) {
    siginfo_t signal{};
    const int number = sigwaitinfo(&all, &signal);
    if (number > 0 && number != SIGCHLD) pass_on(signal, program, witness);
    if (number == SIGTSTP || number == SIGTTIN || number == SIGTTOU) stop_signal = number;
    if (number == SIGCONT) stop_signal = 0;
    // Any child is waited for, since the first process of a container inherits all orphans.
    int end = 0;
    for (pid_t child = 0; (child = waitpid(-1, &end, WNOHANG | WUNTRACED | WCONTINUED)) > 0;) {
      const bool has_ended = WIFEXITED(end) || WIFSIGNALED(end);
      if (has_ended) witness.note_end_of(child);
      if (child == program && has_ended) return end;
      if (child == program) is_stopped = WIFSTOPPED(end);
    }
    // A shell takes a job for stopped once this process is.
    if (is_stopped && stop_signal != 0) take_default_action(std::exchange(stop_signal, 0));
  }
}

}  // namespace

int supervise(const std::function<int()>& become_program) {
  sigset_t all;
  sigset_t before;
  sigfillset(&all);
  sigprocmask(SIG_BLOCK, &all, &before);
  const auto child_action = std::signal(SIGCHLD, SIG_DFL);
  const pid_t self = getpid();
  const pid_t program = fork();
  if (program < 0)
    throw std::system_error(errno, std::generic_category(), "cannot start a process");
  if (program != 0) return wait_for(program, all);

  prctl(PR_SET_PDEATHSIG, SIGKILL);  // SIGKILL cannot be passed on in any other way.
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
