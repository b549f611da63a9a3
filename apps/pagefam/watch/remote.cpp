#include "watch/remote.hpp"

#include <poll.h>

#include <array>
#include <chrono>
#include <climits>
#include <csignal>
#include <cstring>
#include <filesystem>
#include <set>

#include "analysis/read_report.hpp"
#include "os/files.hpp"
#include "report/wording.hpp"
#include "review.hpp"
#include "watch/door.hpp"

namespace pagefam::command {
namespace {

// A process that has no socket, or has ended, says nothing of itself.
struct Absent : std::runtime_error {
  using std::runtime_error::runtime_error;
};

// A process has closed the connection. It does so when it starts another program, or when a long
// answer is left unread for some seconds, so it is asked once more.
struct HungUp : std::runtime_error {
  using std::runtime_error::runtime_error;
};

// A process has let the time for its answer pass.
struct TimedOut : std::runtime_error {
  using std::runtime_error::runtime_error;
};

// The first byte comes at once from a process that is not busy with another client. Once one
// process of a round has timed out, the rest get less time, or a few that hang would take longer
// than Prometheus waits.
constexpr std::chrono::milliseconds kPatience{4000};
constexpr std::chrono::milliseconds kShortPatience{400};

std::string about(pid_t process, const std::string& problem) {
  return "process " + std::to_string(process) + ' ' + problem;
}

bool has_door(pid_t process) {
  const Connection connection = connect_to(process);
  return connection.line.is_open() || connection.is_crowded;
}

pid_t find_watched(pid_t process) {
  for (int tries = 0; tries < 20; ++tries, usleep(50'000)) {
    if (kill(process, 0) != 0)
      throw std::runtime_error(
          about(process, errno == ESRCH ? "does not exist" : "belongs to another user"));
    if (has_door(process)) return process;
    for (const pid_t child :
         name_of_process(process) == "pagefam" ? children_of(process) : std::vector<pid_t>()) {
      if (has_door(child)) return child;
    }
  }
  throw std::runtime_error(about(process, why_no_door(process)));
}

// Gives a profile the process's id as this command sees it. A process in a jail has no /proc to
// learn its size from, so that is read here.
template <class Profile>
void see_from_outside(Profile& profile, pid_t process) {
  profile.pid = process;
  if (profile.resident.total == 0) profile.resident.total = size_of(process).resident_bytes;
}

}  // namespace

// A question to a process, and its answer.
class Call {
 public:
  Call(pid_t process, Question question, std::chrono::milliseconds patience)
      : process_(process), line_(open_line(process)), first_byte_due_(Clock::now() + patience) {
    ask(question);
  }

  // Says that no more questions will come, so that the process does not wait for one.
  void stop_asking() const noexcept { shutdown(line_.number(), SHUT_WR); }

  void ask(Question question, const std::string& details = "") {
    question_ = question;
    process::watch::send_all(line_.number(), static_cast<char>(question) + details);
  }

  // Gives the tally or the report, or nothing if the question gets neither.
  std::string answer() {
    const std::string answer = receive();
    if (const std::size_t mark = answer.find('\0'); mark != std::string::npos)
      throw std::runtime_error(
          about(process_, "cannot answer: " + report::printable(answer.substr(mark + 1))));
    const bool is_switch =
        question_ == Question::kFullStacks || question_ == Question::kUsualStacks;
    if (is_switch ? answer == " "
                  : answer.ends_with(question_ == Question::kTally ? " \n" : "\n}\n"))
      return answer.substr(answer[0] == ' ' ? 1 : 0);
    open_line(process_);  // This tells a process that has gone from one that is silent.
    if (has_hung_up_) throw HungUp(about(process_, why_silent(process_)));
    throw TimedOut(about(process_, why_silent(process_)));
  }

 private:
  using Clock = std::chrono::steady_clock;

  static os::Descriptor open_line(pid_t process) {
    if (is_suspended(process)) throw std::runtime_error(about(process, why_silent(process)));
    Connection connection = connect_to(process);
    if (connection.line.is_open()) return std::move(connection.line);
    if (connection.is_crowded) throw std::runtime_error(about(process, why_silent(process)));
    throw Absent(about(process, why_silent(process)));
  }

  std::string receive() {
    const auto left = std::chrono::ceil<std::chrono::milliseconds>(first_byte_due_ - Clock::now());
    const int milliseconds_for_first = std::max(static_cast<int>(left.count()), 0);
    // A vast heap takes a while to read.
    const int milliseconds_for_rest = question_ == Question::kSnapshot ? 600'000 : 30'000;
    std::string answer;
    std::array<char, 65536> buffer;
    for (pollfd readable{line_.number(), POLLIN, 0};
         !(question_ == Question::kTally && answer.ends_with('\n')) &&
         poll(&readable, 1, has_begun_ ? milliseconds_for_rest : milliseconds_for_first) > 0;
         has_begun_ = true) {
      const ssize_t got = recv(line_.number(), buffer.data(), buffer.size(), 0);
      has_hung_up_ = got <= 0;
      if (has_hung_up_) break;
      answer.append(buffer.data(), static_cast<std::size_t>(got));
    }
    return answer;
  }

  pid_t process_;
  os::Descriptor line_;
  // It counts from the question, so the waits for processes that were asked together overlap.
  Clock::time_point first_byte_due_;
  Question question_{};
  bool has_begun_ = false;
  bool has_hung_up_ = false;
};

std::string Targets::ask(pid_t process, Question question) const {
  return call(process, question)->answer();
}

std::string Targets::save_snapshot(pid_t process, std::string path) const {
  const std::string json = ask(process, Question::kSnapshot);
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

std::vector<pid_t> Targets::begin_round() {
  has_timed_out_ = false;
  std::vector<pid_t> all;
  std::set<pid_t> seen;
  const auto add = [&](const std::vector<pid_t>& processes) {
    std::ranges::copy_if(processes, std::back_inserter(all),
                         [&](pid_t process) { return seen.insert(process).second; });
  };
  add(processes_);
  for (std::size_t at = 0; with_workers_ && at < all.size(); ++at) add(children_of(all[at]));
  return all;
}

std::unique_ptr<Call> Targets::call(pid_t process, Question question) const {
  return std::make_unique<Call>(process, question, has_timed_out_ ? kShortPatience : kPatience);
}

void Targets::attempt(pid_t process, const Act& act, const OnFailure& on_failure) {
  try {
    try {
      act(process);
    } catch (const HungUp&) {
      act(process);
    }
  } catch (const std::runtime_error& error) {
    has_timed_out_ |= dynamic_cast<const TimedOut*>(&error) != nullptr;
    const bool is_worker = std::ranges::find(processes_, process) == processes_.end();
    if (is_worker && dynamic_cast<const Absent*>(&error) != nullptr) return;
    if (!on_failure) throw;
    on_failure(process, error);
  }
}

void Targets::for_each(const Act& act, const OnFailure& on_failure) {
  for (const pid_t process : begin_round()) attempt(process, act, on_failure);
}

Explainer& Targets::explainer() { return explainer_ ? *explainer_ : explainer_.emplace(symbols_); }

stats::Snapshot Targets::with_lines(pid_t process, const std::string& json) {
  stats::Snapshot profile = parse_report(json);
  see_from_outside(profile, process);
  explainer().add_lines_while_running(profile);
  return profile;
}

stats::Snapshot Targets::profile_of(pid_t process, Question question) {
  stats::Snapshot profile = with_lines(process, ask(process, question));
  tidy(profile.sites);
  explainer().add_types(profile, Explainer::Age::kFresh);
  return profile;
}

// An early call's answer serves if it is whole, and has no new key.
Figures Targets::figures_of(pid_t process, std::unique_ptr<Call> early) {
  std::optional<Figures> figures = early ? tallies_.expand_known(early->answer()) : std::nullopt;
  if (!figures) {
    const std::unique_ptr<Call> tally = call(process, Question::kTally);
    const auto ask_for_sites = [&](const std::string& wanted) {
      tally->ask(Question::kProfile, wanted);
      return with_lines(process, tally->answer());
    };
    figures = tallies_.expand(tally->answer(), ask_for_sites, explainer());
  }
  see_from_outside(*figures, process);
  return std::move(*figures);
}

// Small workers are asked many at once. Each turn would otherwise wake the command and interrupt a
// server such as PostgreSQL anew. Large ones take turns, or they could keep every core busy.
std::vector<Figures> Targets::figures(const OnFailure& on_failure) {
  constexpr std::size_t kMostAtOnce = 16;
  constexpr std::size_t kLargestSmall = 64 * kMiB;
  const std::vector<pid_t> all = begin_round();
  std::vector<Figures> figures;
  for (std::size_t at = 0; at < all.size();) {
    std::vector<std::pair<pid_t, std::unique_ptr<Call>>> asked;
    const auto ask_early = [&](pid_t process) {
      std::unique_ptr<Call> early;
      if (all.size() > 1 && size_of(process).private_bytes <= kLargestSmall) {
        early = call(process, Question::kTally);
        early->stop_asking();
      }
      asked.emplace_back(process, std::move(early));
    };
    while (at < all.size() && asked.size() < kMostAtOnce) attempt(all[at++], ask_early, on_failure);
    for (auto& entry : asked) {
      const auto read = [&](pid_t process) {
        figures.push_back(figures_of(process, std::move(entry.second)));
      };
      attempt(entry.first, read, on_failure);
    }
  }
  return figures;
}

}  // namespace pagefam::command
