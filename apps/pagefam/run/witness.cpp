#include "run/witness.hpp"

#include <poll.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <filesystem>
#include <fstream>
#include <vector>

namespace pagefam::command {
namespace {

// A number of 0 asks to be woken.
struct Inquiry {
  int number;
  pid_t sender;
};

struct Sighting {
  Inquiry signal;
  std::chrono::steady_clock::time_point expiry;
};

bool is_stopped(pid_t process) {
  std::string line;
  std::getline(std::ifstream("/proc/" + std::to_string(process) + "/stat"), line);
  return line.find(") T ") != std::string::npos;
}

// The kernel signals the newest member of a group first, so a signal is here before the question.
[[noreturn]] void serve(int socket, pid_t program) {
  // A signal that nobody asks about was for this process alone, and must not hide a later one.
  constexpr std::chrono::milliseconds kMemory{250};
  constexpr int kGlanceMilliseconds = 50;
  prctl(PR_SET_NAME, "signal-witness");  // So `pkill pagefam` does not look like a group's signal.
  close_all_but({socket});
  sigset_t all;
  sigfillset(&all);
  std::array<pollfd, 2> sources{
      {{socket, POLLIN, 0}, {signalfd(-1, &all, SFD_NONBLOCK), POLLIN, 0}}};
  std::vector<Sighting> seen;
  for (bool is_watching = false;;) {
    poll(sources.data(), sources.size(), is_watching ? kGlanceMilliseconds : -1);
    const auto now = std::chrono::steady_clock::now();
    std::erase_if(seen, [&](const Sighting& old) { return old.expiry < now; });
    for (signalfd_siginfo got{}; read(sources[1].fd, &got, sizeof got) > 0;)
      seen.push_back(
          {{static_cast<int>(got.ssi_signo), static_cast<pid_t>(got.ssi_pid)}, now + kMemory});
    if (sources[0].revents != 0) {
      Inquiry asked{};
      if (recv(socket, &asked, sizeof asked, 0) <= 0) break;
      const auto found = std::ranges::find_if(seen, [&](const Sighting& one) {
        return one.signal.number == asked.number && one.signal.sender == asked.sender;
      });
      const bool answer = asked.number == 0 || found != seen.end();
      if (found != seen.end()) seen.erase(found);
      is_watching = asked.number == 0;
      send(socket, &answer, sizeof answer, MSG_NOSIGNAL);
    } else if (is_watching && !is_stopped(program) && is_stopped(getppid())) {
      kill(getppid(), SIGCONT);
      is_watching = false;
    }
  }
  kill(program, SIGKILL);
  _exit(0);
}

bool ask(int socket, Inquiry question) {
  constexpr int kPatienceMilliseconds = 5000;
  bool answer = false;
  pollfd readable{socket, POLLIN, 0};
  while (recv(socket, &answer, sizeof answer, MSG_DONTWAIT) > 0) {  // These came too late.
  }
  return send(socket, &question, sizeof question, MSG_NOSIGNAL) > 0 &&
         poll(&readable, 1, kPatienceMilliseconds) > 0 &&
         recv(socket, &answer, sizeof answer, 0) > 0 && answer;
}

}  // namespace

Witness::Witness(pid_t program) {
  std::array<int, 2> ends{};
  if (socketpair(AF_UNIX, SOCK_SEQPACKET, 0, ends.data()) != 0) return;
  process_ = fork();
  if (process_ == 0) close(ends[0]), serve(ends[1], program);
  close(ends[1]);
  socket_ = ends[0];
}

Witness::~Witness() {
  if (process_ > 0 && kill(process_, SIGKILL) == 0) waitpid(process_, nullptr, 0);
}

bool Witness::saw(const siginfo_t& signal) const {
  return ask(socket_, {signal.si_signo, signal.si_pid});
}

bool Witness::wake_us_with_the_program() const { return ask(socket_, {}); }

void close_all_but(std::initializer_list<int> kept) {
  std::vector<int> numbers;
  std::error_code error;
  for (const auto& entry : std::filesystem::directory_iterator("/proc/self/fd", error))
    numbers.push_back(std::stoi(entry.path().filename()));
  for (const int number : numbers) {
    if (std::ranges::count(kept, number) == 0) close(number);
  }
}

}  // namespace pagefam::command
