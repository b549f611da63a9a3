#include "run/fail_each.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>

#include <chrono>
#include <cstring>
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
using Variables = std::map<std::string, std::string>;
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

struct Trial {
  int end = 0;  // It is what waitpid gives.
  bool hung = false;
  std::optional<stats::Snapshot> report;
  std::string last_words;
};

class Runner {
 public:
  Runner(const std::vector<std::string>& words, Variables variables)
      : words_(words),
        variables_(std::move(variables)),
        input_start_(lseek(STDIN_FILENO, 0, SEEK_CUR)) {
    variables_["PAGEFAM_LEAKS"] = "report";
  }

  Trial run(const std::string& stack, Clock::duration limit) {
    const Scratch report;
    const Scratch errors;
    variables_["PAGEFAM_FAIL_STACK"] = stack;
    variables_["PAGEFAM_REPORT"] = report.path();
    std::cout.flush();
    const pid_t child = fork();
    if (child < 0)
      throw std::system_error(errno, std::generic_category(), "cannot start a process");
    if (child == 0) become_program(errors);

    Trial trial;
    for (const Clock::time_point start = Clock::now(); waitpid(child, &trial.end, WNOHANG) == 0;
         usleep(1000)) {
      trial.hung = Clock::now() - start > limit;
      if (trial.hung) kill(-child, SIGKILL);
    }
    kill(-child, SIGKILL);  // What the program has left running would disturb the next trial.
    if (lseek(report.number(), 0, SEEK_END) > 0 && !trial.hung)
      trial.report = read_report(report.path());
    constexpr off_t kKeptBytes = 4096;
    trial.last_words.resize(kKeptBytes);
    const off_t from = std::max<off_t>(lseek(errors.number(), 0, SEEK_END) - kKeptBytes, 0);
    trial.last_words.resize(static_cast<std::size_t>(
        std::max<ssize_t>(pread(errors.number(), trial.last_words.data(), kKeptBytes, from), 0)));
    return trial;
  }

 private:
  [[noreturn]] void become_program(const Scratch& errors) const {
    setpgid(0, 0);
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    const rlimit no_core{0, 0};
    setrlimit(RLIMIT_CORE, &no_core);
    // Each trial needs the same input, which only a file can give.
    const int nothing = open("/dev/null", O_RDWR | O_CLOEXEC);
    if (isatty(STDIN_FILENO) != 0 || lseek(STDIN_FILENO, input_start_, SEEK_SET) < 0)
      dup2(nothing, STDIN_FILENO);
    dup2(nothing, STDOUT_FILENO);
    dup2(errors.number(), STDERR_FILENO);
    _exit(launch(words_, variables_));
  }

  const std::vector<std::string>& words_;
  Variables variables_;
  off_t input_start_;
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

std::size_t blocks_like(const stats::Leak& leak, const stats::Snapshot& snapshot) {
  std::size_t blocks = 0;
  for (const stats::Leak& other : snapshot.leaks) {
    if (other.location.site == leak.location.site && other.location.stack == leak.location.stack)
      blocks += other.amount.blocks;
  }
  return blocks;
}

// Gives nothing for a trial that went well. What leaks with no failure is not the failure's fault.
std::string what_went_wrong(const Trial& trial, const stats::Snapshot& usual) {
  if (trial.hung) return "  hangs\n";
  if (WIFSIGNALED(trial.end))
    return "  crashes: " + std::string(strsignal(WTERMSIG(trial.end))) + '\n';
  if (!trial.report || !trial.report->complete) return "  ends with no full leak check\n";
  std::string text;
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

int fail_each(const std::vector<std::string>& words, Variables variables) {
  if (variables.contains("PAGEFAM_REPORT") || variables["PAGEFAM_LEAKS"] == "off")
    throw std::runtime_error("--fail-each goes with neither --report nor --leaks off");
  const int failure = variables["PAGEFAM_LEAKS"] != "fail" ? 0
                      : variables.contains("PAGEFAM_EXIT_CODE")
                          ? std::stoi(variables["PAGEFAM_EXIT_CODE"])
                          : 23;
  Runner runner(words, std::move(variables));
  const Clock::time_point start = Clock::now();
  const Trial first = runner.run("list", Clock::duration::max());
  const Clock::duration limit = 5s + 10 * (Clock::now() - start);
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
  for (std::size_t done = 0; done < stacks.size(); ++done) {
    progress.show(done, found);
    const Trial trial = runner.run(stacks[done].id, limit);
    progress.clear();
    if (trial.report && trial.report->failable.empty()) {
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
