// `pagefam suite`: checks every process that a command starts, and gives one report and one status.
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <cstring>
#include <iostream>

#include "leaks/rule_files.hpp"
#include "process/receipt.hpp"
#include "report/json.hpp"
#include "report/leak_text.hpp"
#include "report/wording.hpp"
#include "review.hpp"
#include "run/launch.hpp"
#include "run/programs.hpp"
#include "run/records.hpp"
#include "run/supervise.hpp"
#include "run/variables.hpp"
#include "subcommands.hpp"

namespace pagefam::command {
namespace {

namespace fs = std::filesystem;

std::string format_uncounted(const std::map<std::string, std::size_t>& programs) {
  constexpr std::size_t kMostNames = 12;
  std::vector<std::pair<std::string, std::size_t>> commonest(programs.begin(), programs.end());
  std::ranges::stable_sort(commonest, std::greater{},
                           [](const auto& entry) { return entry.second; });
  std::size_t total = 0;
  std::string names;
  for (std::size_t at = 0; at < commonest.size(); ++at) {
    total += commonest[at].second;
    if (at < kMostNames) names += (at != 0 ? ", " : "") + report::printable(commonest[at].first);
  }
  if (commonest.size() > kMostNames)
    names += " and " + std::to_string(commonest.size() - kMostNames) + " more";
  return total == 0 ? ""
                    : "pagefam: left out " + report::count_of_processes(total) +
                          " of programs that do not count: " + names + '\n';
}

// An earlier run's reports go first, or they would pass for this one's.
void clear_reports(const fs::path& directory) {
  std::error_code error;
  fs::create_directories(directory, error);
  if (error || access(directory.c_str(), W_OK) != 0) {
    const std::string cause = error ? error.message() : std::strerror(errno);
    throw std::runtime_error("cannot write to the directory " +
                             report::printable(directory.string()) + ": " + cause);
  }
  for (const fs::directory_entry& entry : fs::directory_iterator(directory)) {
    if (leaks::matches("^pagefam-suite-*.json$", entry.path().filename().string()))
      fs::remove(entry.path());
  }
}

void keep_reports(const fs::path& directory, const std::vector<stats::Snapshot>& reports) {
  for (std::size_t at = 0; at < reports.size(); ++at) {
    const std::string path = directory / ("pagefam-suite-" + std::to_string(at + 1) + ".json");
    if (os::write_file(path, [&](os::Sink sink) { report::write_json(reports[at], sink); }))
      continue;
    const std::string cause = std::strerror(errno);
    throw std::runtime_error("cannot write " + report::printable(path) + ": " + cause);
  }
}

class Suite {
 public:
  explicit Suite(CLI::App& app)
      : command(app.add_subcommand(
            "suite", "Run the test suite after --, and fail if any of its processes leaks")),
        review_(*command),
        variables_(*command) {
    command
        ->add_option(
            "--program", only_,
            "Check only the programs of this name or path. * is anything. It may be repeated")
        ->type_name("PATTERN")
        ->allow_extra_args(false);
    command
        ->add_option("--skip-program", skipped_,
                     "Leave such programs out, as the system's are. It may be repeated")
        ->type_name("PATTERN")
        ->allow_extra_args(false);
    command->add_option("--out", out_, "Keep a JSON report of each process in this directory")
        ->type_name("DIR");
    command->add_flag("--fail-unchecked", fails_unchecked_,
                      "Exit with 125 if a process got no check, or there was none");
    command
        ->add_option("--exit-code", failure_,
                     "The status that a leak or a fault gives. Default: 23")
        ->check(CLI::Range(0, 255));
    variables_.add_check_options("Frames to record for each allocation. Default: 30");
    command->prefix_command();
    command->footer(
        "Examples:\n"
        "  pagefam suite -- make check\n"
        "  pagefam suite --write-baseline known.leaks -- ctest -j8\n"
        "  pagefam suite --baseline known.leaks --junit leaks.xml -- meson test -C build");
  }

  int operator()(Rest rest) {
    const Words words = words_of_program(*command, rest, "make check");
    take_over_rule_files();
    review_.prepare({});
    if (!out_.empty()) clear_reports(out_);
    const std::string program = find_program(words[0]);
    if (program.empty()) return refuse(words, kNotFound, "no such program");
    if (const std::string obstacle = set_up_preload(); !obstacle.empty())
      return refuse(words, process::receipt::kCannotCheck, obstacle);

    int end = 0;
    int verdict = 0;
    {
      const std::string programs = list_programs(only_, skipped_);
      const Records records(programs);
      export_variables(records, programs);
      end = supervise(
          [&] {
            records.note_launch(program, words);
            return become(program, words);
          },
          Output::kKept);
      verdict = judge(records, end == 0);
    }
    std::cout.flush();
    return end != 0 ? end_like(end) : verdict;
  }

  CLI::App* const command;

 private:
  // Rules that every process would inherit are applied here, so that no process has to read
  // symbols.
  void take_over_rule_files() {
    const char* own = std::getenv("PAGEFAM_SUPPRESSIONS");
    std::ranges::copy(leaks::suppression_files_in(own != nullptr ? own : ""),
                      std::back_inserter(review_.rule_files));
    unsetenv("PAGEFAM_SUPPRESSIONS");
    const char* options = std::getenv("LSAN_OPTIONS");
    const std::string_view name = leaks::suppression_file_in(options != nullptr ? options : "");
    if (name.empty()) return;
    const std::string& path = review_.rule_files.emplace_back(fs::absolute(name));
    if (path != name)
      setenv("LSAN_OPTIONS", (std::string(options) + ":suppressions=\"" + path + '"').c_str(), 1);
  }

  void export_variables(const Records& records, const std::string& programs) {
    std::string rule_files;
    for (const std::string& path : review_.rule_files) rule_files += path + '\n';
    for (const char* name : {"PAGEFAM_LEAKS", "PAGEFAM_CHILDREN", "PAGEFAM_PARENT",
                             "PAGEFAM_RECEIPT", "PAGEFAM_PRODUCTION"})
      unsetenv(name);
    variables_.values.insert({{"PAGEFAM_RECORDS", records.path()},
                              {"PAGEFAM_PROGRAMS", programs},
                              {"PAGEFAM_SUITE_RULES", rule_files},
                              {"PAGEFAM_DEFAULT_STACKS", std::to_string(leaks::kDepthForRules)}});
    export_all(variables_.values);
  }

  int judge(const Records& records, bool has_passed) {
    SuiteReports suite = records.collect();
    review_.explain(suite.reports, records.path());
    if (!out_.empty()) keep_reports(out_, suite.reports);
    const std::string of_baseline = review_.accept_known(
        suite.reports, has_passed ? Review::Reports::kAll : Review::Reports::kSome);
    const stats::Snapshot all = merge(suite.reports, Alone::kAsOneOfMany);
    if (suite.reports.empty()) {
      std::cerr << "pagefam: no program that counts was run, so nothing was checked. --program "
                   "names those that count\n";
    } else {
      std::cerr << report::format_leaks(all) << report::format_faults(all)
                << report::format_unchecked(all);
    }
    std::cerr << format_uncounted(suite.uncounted) << report::format_survivors(all) << of_baseline;
    if (!has_passed)
      std::cerr << "pagefam: the command itself failed, so some tests may not have run\n";
    Review::annotate(all);
    review_.save_formats({}, all);
    if (all.fails()) return failure_;
    return fails_unchecked_ && (!all.complete || suite.reports.empty())
               ? process::receipt::kCannotCheck
               : 0;
  }

  Review review_;
  Variables variables_;
  Words only_;
  Words skipped_;
  std::string out_;
  bool fails_unchecked_ = false;
  int failure_ = 23;
};

}  // namespace

Subcommand add_suite(CLI::App& app) { return subcommand_from<Suite>(app); }

}  // namespace pagefam::command
