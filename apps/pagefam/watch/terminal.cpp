#include "watch/terminal.hpp"

#include <poll.h>
#include <sys/ioctl.h>
#include <sys/signalfd.h>

#include <array>
#include <csignal>
#include <iostream>

#include "report/wording.hpp"

namespace pagefam::command {
namespace {

// Signals are read like keys, so that none can leave the terminal in our mode.
int divert_signals() {
  sigset_t set;
  sigemptyset(&set);
  for (const int number : {SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGTSTP, SIGWINCH})
    sigaddset(&set, number);
  sigprocmask(SIG_BLOCK, &set, nullptr);
  return signalfd(-1, &set, SFD_NONBLOCK | SFD_CLOEXEC);
}

// A special key sends an escape, one more character, any parameters, and a letter or a tilde.
std::string without_sequences(std::string_view typed) {
  std::string keys;
  for (std::size_t at = 0; at < typed.size(); ++at) {
    if (typed[at] != '\x1b' || at + 2 >= typed.size()) {
      keys += typed[at];
      continue;
    }
    at = std::min(typed.find_first_not_of("0123456789;", at + 2), typed.size() - 1);
    if (typed[at] == 'A' || typed[at] == 'B')
      keys += typed[at] == 'A' ? Terminal::kUp : Terminal::kDown;
  }
  return keys;
}

}  // namespace

Terminal::Terminal() : signals_(divert_signals()) {
  tcgetattr(STDIN_FILENO, &usual_);
  enter();
}

// This goes to the second screen, hides the cursor, and stops lines from wrapping.
void Terminal::enter() const {
  termios mode = usual_;
  mode.c_lflag &= ~static_cast<tcflag_t>(ICANON | ECHO);
  tcsetattr(STDIN_FILENO, TCSANOW, &mode);
  std::cout << "\x1b[?1049h\x1b[?25l\x1b[?7l";
}

void Terminal::leave() const {
  std::cout << "\x1b[?7h\x1b[?25h\x1b[?1049l" << std::flush;
  tcsetattr(STDIN_FILENO, TCSANOW, &usual_);
}

std::pair<std::size_t, std::size_t> Terminal::size() {
  winsize window{};
  if (ioctl(STDOUT_FILENO, TIOCGWINSZ, &window) != 0 || window.ws_row == 0) return {24, 80};
  return {window.ws_row, window.ws_col};
}

void Terminal::show(const std::vector<std::string>& lines, const std::set<std::size_t>& reversed) {
  const auto [height, width] = size();
  std::string screen;
  for (std::size_t row = 0; row < height; ++row) {
    screen.append("\x1b[")
        .append(std::to_string(row + 1))
        .append(reversed.contains(row) ? "H\x1b[K\x1b[7m" : "H\x1b[K");
    screen.append(row < lines.size() ? report::fitting_prefix(lines[row], width) : "")
        .append("\x1b[m");
  }
  std::cout << screen << std::flush;
}

std::string Terminal::read_keys(std::chrono::milliseconds wait) {
  std::array<pollfd, 2> sources{{{STDIN_FILENO, POLLIN, 0}, {signals_.number(), POLLIN, 0}}};
  poll(sources.data(), sources.size(), static_cast<int>(std::max<long>(wait.count(), 0)));
  for (signalfd_siginfo got{}; read(signals_.number(), &got, sizeof got) > 0;) {
    if (got.ssi_signo != SIGTSTP && got.ssi_signo != SIGWINCH) return {kInterrupt};
    if (got.ssi_signo == SIGTSTP) leave(), std::raise(SIGSTOP), enter();
  }
  std::array<char, 64> keys;
  const ssize_t count = sources[0].revents != 0 ? read(STDIN_FILENO, keys.data(), keys.size()) : -1;
  if (count == 0 || (sources[0].revents & POLLHUP) != 0) return {kInterrupt};
  return without_sequences({keys.data(), static_cast<std::size_t>(std::max<ssize_t>(count, 0))});
}

}  // namespace pagefam::command
