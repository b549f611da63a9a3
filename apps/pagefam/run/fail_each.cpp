#include "run/fail_each.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>

#include <chrono>
#include <cstring>
#include <deque>
#include <iostream>
#include <set>
#include <system_error>

#include "analysis/read_report.hpp"
#include "os/descriptor.hpp"
#include "os/files.hpp"
#include "process/receipt.hpp"
#include "report/frames.hpp"
#include "report/leak_text.hpp"
#include "report/wording.hpp"
#include "run/launch.hpp"

namespace pagefam::command {
namespace {

using Clock = std::chrono::steady_clock;
using namespace std::chrono_literals;

// A file with no name, so that nothing is left behind, however this command ends.
class Scratch {
 public:
  Scratch() : file_(memfd_create("pagefam", MFD_CLOEXEC)) {
    if (!file_.is_open())
      throw std::system_error(errno, std::generic_category(), "cannot make a file");
  }
  int number() const { return file_.number(); }
  std::string path() const {
    return "/proc/" + std::to_string(getpid()) + "/fd/" + std::to_string(number());
  }

 private:
  os::Descriptor file_;
};

// One run of the program, with one stack failing.
class Trial {
 public:
  Trial(const Words& words, Environment variables, const std::string& stack, Clock::duration limit)
      : limit_(limit) {
    variables["PAGEFAM_LEAKS"] = "report";
    variables["PAGEFAM_FAIL_STACK"] = stack;
    variables["PAGEFAM_REPORT"] = report_file_.path();
    std::cout.flush();
    child_ = fork();
    if (child_ < 0)
      throw std::system_error(errno, std::generic_category(), "cannot start a process");
    if (child_ == 0) become_program(words, variables);
  }

  // It does not wait. Once it has given true, the public fields are filled in.
  bool has_ended() {
    if (child_ == 0) return true;
    if (waitpid(child_, &end, WNOHANG) == 0) {
      hung = Clock::now() - start_ > limit_;
      if (hung) kill(-child_, SIGKILL);
      return false;
    }
    kill(-std::exchange(child_, 0),
         SIGKILL);  // What it has left running would disturb later trials.
    if (lseek(report_file_.number(), 0, SEEK_END) > 0 && !hung)
      report = read_report(report_file_.path());
    constexpr off_t kKeptBytes = 4096;
    last_words.resize(kKeptBytes);
    const off_t from = std::max<off_t>(lseek(errors_.number(), 0, SEEK_END) - kKeptBytes, 0);
    last_words.resize(static_cast<std::size_t>(
        std::max<ssize_t>(pread(errors_.number(), last_words.data(), kKeptBytes, from), 0)));
    return true;
  }

  int end = 0;  // It is what waitpid gives.
  bool hung = false;
  std::optional<stats::Snapshot> report;
  std::string last_words;

 private:
  [[noreturn]] void become_program(const Words& words, const Environment& variables) const {
    setpgid(0, 0);
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    const rlimit no_core{0, 0};
    setrlimit(RLIMIT_CORE, &no_core);
    // Each trial needs the same input, which only a file can give. It is opened anew, so that
    // trials do not share their place in it.
    const int nothing = open("/dev/null", O_RDWR | O_CLOEXEC);
    const off_t place = isatty(STDIN_FILENO) == 0 ? lseek(STDIN_FILENO, 0, SEEK_CUR) : -1;
    const int input = place >= 0 ? open("/proc/self/fd/0", O_RDONLY | O_CLOEXEC) : -1;
    dup2(lseek(input, place, SEEK_SET) >= 0 ? input : nothing, STDIN_FILENO);
    dup2(nothing, STDOUT_FILENO);
    dup2(errors_.number(), STDERR_FILENO);
    _exit(launch(words, variables));
  }

  Scratch report_file_;
  Scratch errors_;
  Clock::time_point start_ = Clock::now();
  Clock::duration limit_;
  pid_t child_ = 0;
};

// A terminal gets one line that changes, and a log gets a line every few seconds.
class Progress {
 public:
  explicit Progress(std::size_t total) : total_(total) {}

  void show(std::size_t done, std::size_t found) {
    if (!is_terminal_ && done != 0 && Clock::now() < shown_at_ + 5s) return;
    shown_at_ = Clock::now();
    std::cerr << "pagefam: failing stack " << done + 1 << " of " << total_ << ", " << found
              << " found" << (is_terminal_ ? '\r' : '\n');
  }
  void clear() const { std::cerr << (is_terminal_ ? "\x1b[K" : ""); }

 private:
  const bool is_terminal_ = isatty(STDERR_FILENO) != 0;
  std::size_t total_;
  Clock::time_point shown_at_;
};

std::string indented(const std::string& lines) {
  std::string text;
  for (const char c : lines) (text += text.empty() || text.back() == '\n' ? "  " : "") += c;
  return text;
}

// A failure can turn a block that was held into a cause, and a held leak has only its first frames.
std::size_t blocks_like(const stats::Leak& leak, const stats::Snapshot& snapshot) {
  std::size_t blocks = 0;
  for (const stats::Leak& other : snapshot.leaks) {
    if (have_one_place(leak, other, other.direct ? SIZE_MAX : stats::kFramesOfAHeldLeak))
      blocks += other.amount.blocks;
  }
  return blocks;
}

// Gives nothing for a trial that went well. What leaks with no failure is not the failure's fault.
std::string what_went_wrong(const Trial& trial, const stats::Snapshot& usual) {
  if (trial.hung) return "  hangs\n";
  const std::string faults =
      trial.report && trial.report->faults.size() > usual.faults.size()
          ? indented(report::format_fault(*trial.report, trial.report->faults.back()))
          : "";
  if (WIFSIGNALED(trial.end))
    return "  crashes: " + std::string(strsignal(WTERMSIG(trial.end))) + '\n' + faults;
  if (!trial.report || !trial.report->complete) return "  ends with no full leak check\n";
  std::string text = faults;
  if (trial.report->wrong_frees.size() > usual.wrong_frees.size()) {
    for (const std::string& message : trial.report->wrong_frees) text += indented(message);
  }
  for (const stats::Leak& leak : trial.report->leaks) {
    if (leak.direct && blocks_like(leak, *trial.report) > blocks_like(leak, usual))
      text += indented("leaks " + report::format_leak(*trial.report, leak));
  }
  return text;
}

void print_finding(const stats::FailableStack& stack, const std::string& wrong) {
  std::cout << "If " << report::printable(stack.family) << " from "
            << report::describe(stack.location.site) << " fails\n";
  for (const stats::Frame& caller : report::callers_of(stack.location))
    std::cout << "      called from " << report::describe(caller) << '\n';
  std::cout << wrong << "  To repeat it, drop --fail-each and set PAGEFAM_FAIL_STACK="
            << report::printable(stack.id) << "\n\n"
            << std::flush;
}

}  // namespace

int fail_each(const Words& words, Environment variables, std::size_t jobs) {
  if (variables.contains("PAGEFAM_REPORT") || variables["PAGEFAM_LEAKS"] == "off")
    throw std::runtime_error("--fail-each goes with neither --report nor --leaks off");
  const int failure = variables["PAGEFAM_LEAKS"] != "fail" ? 0
                      : variables.contains("PAGEFAM_EXIT_CODE")
                          ? std::stoi(variables["PAGEFAM_EXIT_CODE"])
                          : 23;
  const Clock::time_point start = Clock::now();
  Trial first(words, variables, "list", Clock::duration::max());
  while (!first.has_ended()) usleep(1000);
  const Clock::duration limit = 5s + 10 * static_cast<int>(jobs) * (Clock::now() - start);
  if (!first.report || WIFSIGNALED(first.end)) {
    std::cerr << first.last_words
              << "pagefam: --fail-each needs a program that ends with a check when nothing fails\n";
    return WIFEXITED(first.end) && WEXITSTATUS(first.end) > process::receipt::kCannotCheck
               ? WEXITSTATUS(first.end)
               : process::receipt::kCannotCheck;
  }
  const stats::Snapshot& usual = *first.report;
  const bool usually_leaks = !usual.passes();
  if (usually_leaks)
    std::cout << "With no failure:\n" << indented(report::format_leaks(usual)) << '\n';

  for (const std::string& message : usual.wrong_frees) std::cout << indented(message) << '\n';

  std::vector<stats::FailableStack> stacks;
  std::set<std::string> ids;
  std::ranges::copy_if(usual.failable, std::back_inserter(stacks),
                       [&](auto& stack) { return ids.insert(stack.id).second; });
  Progress progress(stacks.size());
  std::size_t found = 0;
  std::size_t unreached = 0;
  // Findings are printed in the order of the stacks, so a slow trial holds back some that are over.
  constexpr std::size_t kMostHeldBack = 128;
  std::deque<Trial> trials;
  for (std::size_t done = 0; done < stacks.size(); ++done, trials.pop_front()) {
    progress.show(done, found);
    for (;; usleep(1000)) {
      auto running = static_cast<std::size_t>(
          std::ranges::count_if(trials, [](Trial& one) { return !one.has_ended(); }));
      for (; running < jobs && done + trials.size() < stacks.size() &&
             trials.size() < jobs + kMostHeldBack;
           ++running)
        trials.emplace_back(words, variables, stacks[done + trials.size()].id, limit);
      if (trials.front().has_ended()) break;
    }
    const Trial& trial = trials.front();
    progress.clear();
    if (trial.report && trial.report->failable.empty() && trial.report->faults.empty()) {
      ++unreached;
    } else if (const std::string wrong = what_went_wrong(trial, usual); !wrong.empty()) {
      ++found;
      print_finding(stacks[done], wrong);
    }
  }
  std::cout << "pagefam: " << found << " of " << report::count_of(stacks.size(), "failure")
            << " went wrong\n";
  if (unreached != 0)
    std::cout << "pagefam: " << report::count_of(unreached, "stack")
              << " did not allocate again, and so went untested\n";
  return found != 0 || usually_leaks ? failure : WEXITSTATUS(first.end);
}

}  // namespace pagefam::command
