#include "watch/remote.hpp"

#include <poll.h>

#include <array>
#include <climits>
#include <csignal>
#include <cstring>
#include <filesystem>
#include <set>

#include "analysis/read_report.hpp"
#include "os/files.hpp"
#include "os/residence.hpp"
#include "report/wording.hpp"
#include "review.hpp"
#include "watch/door.hpp"

namespace pagefam::command {
namespace {

// A process that has no socket, or has ended, says nothing of itself.
struct Absent : std::runtime_error {
  using std::runtime_error::runtime_error;
};

std::string about(pid_t process, const std::string& problem) {
  return "process " + std::to_string(process) + ' ' + problem;
}

pid_t find_watched(pid_t process) {
  for (int tries = 0; tries < 20; ++tries, usleep(50'000)) {
    if (kill(process, 0) != 0)
      throw std::runtime_error(
          about(process, errno == ESRCH ? "does not exist" : "belongs to another user"));
    if (connect_to(process).is_open()) return process;
    for (const pid_t child :
         name_of_process(process) == "pagefam" ? children_of(process) : std::vector<pid_t>()) {
      if (connect_to(child).is_open()) return child;
    }
  }
  throw std::runtime_error(about(process, why_no_door(process)));
}

std::string read_answer(const os::Descriptor& line, Question question) {
  // The first byte comes at once from a process that can answer. A vast heap takes a while to read.
  constexpr int kMillisecondsForFirstByte = 4000;
  const int milliseconds_for_rest = question == Question::kSnapshot ? 600'000 : 30'000;
  std::string answer;
  std::array<char, 65536> buffer;
  for (pollfd readable{line.number(), POLLIN, 0};
       poll(&readable, 1, answer.empty() ? kMillisecondsForFirstByte : milliseconds_for_rest) >
       0;) {
    const ssize_t got = recv(line.number(), buffer.data(), buffer.size(), 0);
    if (got <= 0) break;
    answer.append(buffer.data(), static_cast<std::size_t>(got));
  }
  return answer;
}

}  // namespace

std::string ask_process(pid_t process, Question question) {
  if (is_suspended(process)) throw std::runtime_error(about(process, why_silent(process)));
  const os::Descriptor line = connect_to(process);
  if (!line.is_open()) throw Absent(about(process, why_silent(process)));
  send(line.number(), &question, 1, MSG_NOSIGNAL);
  const std::string answer = read_answer(line, question);
  if (const std::size_t mark = answer.find('\0'); mark != std::string::npos)
    throw std::runtime_error(
        about(process, "cannot answer: " + report::printable(answer.substr(mark + 1))));
  const bool gets_report = question != Question::kFullStacks && question != Question::kUsualStacks;
  if (gets_report ? answer.ends_with("\n}\n") : answer == " ")
    return answer.substr(answer[0] == ' ' ? 1 : 0);
  const std::string problem = about(process, why_silent(process));
  if (!connect_to(process).is_open()) throw Absent(problem);
  throw std::runtime_error(problem);
}

std::string save_snapshot(pid_t process, std::string path) {
  const std::string json = ask_process(process, Question::kSnapshot);
  for (int number = 1; path.empty(); ++number) {
    path = "pagefam-" + std::to_string(process) + '-' + std::to_string(number) + ".json";
    if (std::filesystem::exists(path)) path.clear();
  }
  if (os::write_text(path, json)) return path;
  const std::string cause = std::strerror(errno);
  throw std::runtime_error("cannot write " + report::printable(path) + ": " + cause);
}

Targets::Targets(CLI::App& command) {
  command.add_option("pid", processes_, "Processes that run with --production or --watch")
      ->required()
      ->check(CLI::Range(1, INT_MAX).description(""));
  command.add_flag("--workers", with_workers_, "Cover their descendants too");
  add_symbols_option(command, symbols_);
}

void Targets::find() { std::ranges::transform(processes_, processes_.begin(), find_watched); }

void Targets::for_each(const std::function<void(pid_t)>& act, const OnFailure& on_failure) const {
  std::vector<pid_t> all = processes_;
  std::set<pid_t> seen;
  for (std::size_t at = 0; at < all.size(); ++at) {
    const pid_t process = all[at];
    if (!seen.insert(process).second) continue;
    if (with_workers_) std::ranges::copy(children_of(process), std::back_inserter(all));
    try {
      act(process);
    } catch (const std::runtime_error& error) {
      if (at >= processes_.size() && dynamic_cast<const Absent*>(&error) != nullptr) continue;
      if (!on_failure) throw;
      on_failure(process, error);
    }
  }
}

stats::Snapshot Targets::profile_of(pid_t process, Question question) {
  stats::Snapshot profile = parse_report(ask_process(process, question));
  profile.pid = process;
  // A process in a jail has no /proc to learn its size from.
  if (profile.resident.total == 0)
    profile.resident.total =
        os::size_of_process(("/proc/" + std::to_string(process) + "/statm").c_str()).resident_bytes;
  if (!explainer_) explainer_.emplace(symbols_);
  explainer_->explain_while_running(profile);
  return profile;
}

}  // namespace pagefam::command
