#include "run/records.hpp"

#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <cstring>
#include <fstream>
#include <set>
#include <thread>

#include "analysis/read_report.hpp"
#include "os/files.hpp"
#include "process/counted_programs.hpp"
#include "process/journal.hpp"
#include "report/wording.hpp"
#include "run/launch.hpp"
#include "run/lives.hpp"
#include "run/preload_check.hpp"
#include "run/test_names.hpp"

namespace pagefam::command {
namespace {

namespace fs = std::filesystem;
using namespace std::chrono_literals;

fs::path make_directory_in(const fs::path& parent, const char* prefix) {
  std::string pattern = fs::absolute(parent / prefix).string() + "XXXXXX";
  if (mkdtemp(pattern.data()) != nullptr) return pattern;
  const std::string cause = std::strerror(errno);
  throw std::runtime_error("cannot make a directory in " + report::printable(parent.string()) +
                           ": " + cause);
}

bool is_running(int pid) {
  std::string status;
  std::getline(std::ifstream("/proc/" + std::to_string(pid) + "/stat"), status);
  return !status.empty() && status.find(") Z ") == std::string::npos;
}

// Gives false if any descendant still runs after a while.
bool wait_for_orphans() {
  const auto limit = std::chrono::steady_clock::now() + 2s;
  for (pid_t ended = 0; (ended = waitpid(-1, nullptr, WNOHANG)) >= 0;) {
    if (std::chrono::steady_clock::now() > limit) return false;
    if (ended == 0) std::this_thread::sleep_for(5ms);
  }
  return true;
}

// A launch has the program as the caller spelled it.
std::string path_of(const Life& life) {
  if (life.has_loaded) return life.program;
  const std::string name = !life.program.empty() || life.process.command.empty()
                               ? life.program
                               : life.process.command[0];
  const std::string found = name.find('/') != std::string::npos
                                ? (fs::path(life.directory) / name).string()
                                : find_program(name);
  std::error_code error;
  const fs::path real = fs::canonical(found, error);
  return !error          ? real.string()
         : found.empty() ? name
                         : fs::path(found).lexically_normal().string();
}

// Gives nothing for a process that was checked.
std::string why_unchecked(const Life& life, const std::string& program) {
  if (life.end) return *life.end;
  if (life.is_replaced) return "it became another program";
  if (life.has_loaded)
    return is_running(life.pid) ? "it was still running at the end"
                                : "it was killed, crashed, or ended with no call of exit";
  std::string obstacle = obstacle_to_preload(program);
  if (!obstacle.empty()) return obstacle;
  return life.inherits
             ? "it ended before the preload library had started, as a program with a sanitizer does"
             : "it was started without pagefam's variables, and so was all that it started";
}

}  // namespace

// A test may change its user, so anyone may write to the inner directory. Only those who are told
// its name can find it.
Records::Records(std::string programs) : programs_(std::move(programs)) {
  const char* temporary = std::getenv("TMPDIR");
  outer_ = make_directory_in(temporary != nullptr && *temporary != '\0' ? temporary : "/tmp",
                             "pagefam-");
  inner_ = make_directory_in(outer_, "");
  std::ofstream(inner_ / process::journal::kFileName).close();
  fs::permissions(inner_ / process::journal::kFileName, fs::perms(0666));
  fs::permissions(inner_, fs::perms(0777));
  fs::permissions(outer_, fs::perms(0711));
  // Orphans become our children, so that we know when the last process has ended.
  prctl(PR_SET_CHILD_SUBREAPER, 1);
}

Records::~Records() {
  std::error_code error;
  fs::remove_all(outer_, error);
}

void Records::note_launch(const std::string& program, const std::vector<std::string>& words) const {
  std::ofstream journal(inner_ / process::journal::kFileName, std::ios::app);
  std::error_code error;
  Words fields{"launch", std::to_string(getpid()), "0",   "1",
               program,  fs::current_path(error),  "exec"};
  fields.insert(fields.end(), words.begin(), words.end());
  for (const std::string& field : fields) {
    for (const char& c : field) journal << process::journal::escaped(c);
    journal << (&field != &fields.back() ? '\t' : '\n');
  }
}

std::string Records::read_journal() const {
  std::string text;
  if (!os::read_file((inner_ / process::journal::kFileName).c_str(), SIZE_MAX, text)) {
    throw std::runtime_error(
        "the suite has removed " + report::printable(outer_.string()) +
        ", which had the records. Set TMPDIR to a directory that it leaves alone");
  }
  std::set<fs::path> links;
  for (const fs::directory_entry& entry : fs::directory_iterator(inner_)) {
    if (entry.path().filename().string().starts_with(process::journal::kLinkPrefix))
      links.insert(entry.path());
  }
  std::error_code error;
  for (const fs::path& link : links) text += fs::read_symlink(link, error).string() + '\n';
  return text;
}

SuiteReports Records::collect() const {
  const bool have_all_ended = wait_for_orphans();
  const std::deque<Life> lives = parse_journal(read_journal());
  // A record counts even if the journal has lost track of its process.
  std::set<std::string> records;
  for (const fs::directory_entry& entry : fs::directory_iterator(inner_)) {
    if (entry.path().extension() == ".json") records.insert(entry.path().filename());
  }

  SuiteReports suite;
  TestNames test_names;
  for (const Life& life : lives) {
    // Processes in two PID namespaces can have one id, so the record may be another's.
    const bool has_record = life.counts && records.erase(life.record) != 0;
    if (life.has_left_no_trace ||
        (life.is_forked && life.is_replaced && !has_record && !life.has_lost_record))
      continue;
    const std::string program = path_of(life);
    // A program that has no variables, or that still runs, hides what it starts. So it is named
    // even if it does not count.
    const bool goes_on = !have_all_ended && !life.is_replaced && !life.end && is_running(life.pid);
    if (!goes_on && !life.has_lost_record &&
        (life.has_loaded ? !life.counts
                         : life.inherits && !process::is_counted(program, programs_))) {
      if (!life.is_forked) ++suite.uncounted[fs::path(program).filename()];
      continue;
    }
    stats::Snapshot& report = suite.reports.emplace_back(
        has_record ? read_report(inner_ / life.record) : stats::Snapshot());
    if (!has_record) report.program = program;
    report.pid = life.pid;
    report.process = life.process;
    if (life.has_lost_record) {
      report.faults.push_back(
          {"lost record",
           "pagefam: a process had a leak or a fault, and could not write its record\n",
           {}});
    } else if (const std::string reason = why_unchecked(life, program);
               !reason.empty() && report.faults.empty()) {
      report.unchecked.push_back({program, reason});
      report.complete = false;
    }
    if (!report.passes()) report.process.test = test_names.of(life);
  }
  for (const std::string& name : records) suite.reports.push_back(read_report(inner_ / name));
  return suite;
}

}  // namespace pagefam::command
