// `pagefam report` and `pagefam diff`, which show stored reports.
#include <cstring>
#include <filesystem>
#include <iostream>
#include "analysis/add_lines.hpp"
#include "analysis/read_report.hpp"
#include "formats/diff_text.hpp"
#include "formats/exports.hpp"
#include "formats/holders_text.hpp"
#include "formats/html/html.hpp"
#include "formats/junit.hpp"
#include "os/files.hpp"
#include "report/leak_text.hpp"
#include "report/usage_text.hpp"
#include "report/wording.hpp"
#include "subcommands.hpp"

namespace pagefam::command {
namespace {

void add_symbols_option(CLI::App& command, std::vector<std::string>& paths) {
  command
      .add_option("--symbols", paths,
                  "A binary, debug file or directory to take missing lines from")
      ->type_name("PATH")
      ->check(CLI::ExistingPath)
      ->allow_extra_args(false);
}

std::vector<stats::Snapshot> read_reports(const std::vector<std::string>& files,
                                          const std::vector<std::string>& symbols) {
  LineFinder finder(symbols);
  std::vector<stats::Snapshot> snapshots;
  for (const std::string& file : files) finder.add_lines(snapshots.emplace_back(read_report(file)));
  for (const std::string& path : finder.unused_paths())
    std::cerr << "pagefam: nothing in " << report::printable(path)
              << " has the build id of a module that lacks lines\n";
  return snapshots;
}

class Report {
 public:
  explicit Report(CLI::App& app)
      : command(app.add_subcommand("report", "Show JSON reports, merged into one")) {
    command->add_option("file", files_, "Reports, as PAGEFAM_REPORT writes them")->required();
    command->add_option("--html", html_, "Write one self-contained page. - is standard output")
        ->type_name("PATH");
    command->add_option("--junit", junit_, "Write JUnit XML. - is standard output")
        ->type_name("PATH");
    command->add_option("--pprof", pprof_, "Write a heap profile for pprof. - is standard output")
        ->type_name("PATH");
    command
        ->add_option("--prometheus", prometheus_,
                     "Write metrics as Prometheus reads them. - is standard output")
        ->type_name("PATH");
    add_symbols_option(*command, symbols_);
    command->add_flag("--usage", usage_, "Print a row for each of malloc's size classes");
    command->add_flag("--sites", sites_, "Print usage by call site too");
    command->add_flag("--fail-on-leaks", fail_,
                      "Exit with 1 if any report has a leak or a wrong free, or is incomplete");
    command->footer(
        "Examples:\n"
        "  pagefam report out/*.json\n"
        "  pagefam report --html memory.html --junit leaks.xml out/*.json");
  }

  int operator()(Rest /*rest*/) const {
    const std::vector<stats::Snapshot> reports = read_reports(files_, symbols_);
    const std::vector<History> histories = sort_by_process(reports);
    const stats::Snapshot all = merge(latest_of(histories));
    if (!html_.empty()) save(html_, format_html(histories));
    if (!junit_.empty()) save(junit_, format_junit(reports));
    if (!pprof_.empty()) save(pprof_, format_pprof(all));
    if (!prometheus_.empty()) save(prometheus_, format_prometheus(latest_of(histories)));
    if (html_ != "-" && junit_ != "-" && pprof_ != "-" && prometheus_ != "-") {
      std::cout << report::format_leaks(all) << report::format_wrong_frees(all)
                << report::format_usage(usage_ ? all.families
                                               : report::with_untyped_as_one(all.families))
                << report::format_types(all) << format_holders(all)
                << (sites_ ? report::format_sites(all.sites) : "") << report::format_survivors(all);
    }
    return fail_ && !std::ranges::all_of(reports, &stats::Snapshot::passes) ? kCheckFailed : 0;
  }

  CLI::App* const command;

 private:
  void save(const std::string& path, const std::string& text) const {
    std::error_code error;
    const auto is_output = [&](const std::string& file) {
      return std::filesystem::equivalent(file, path, error);
    };
    // This catches `--html *.json`, where the first report would be taken for the output.
    if (std::ranges::any_of(files_, is_output) ||
        (path.ends_with(".json") && std::filesystem::exists(path, error))) {
      throw std::runtime_error("will not overwrite the report " + report::printable(path));
    }
    if (path == "-") {
      std::cout << text;
    } else if (!os::write_file(path, text)) {
      const std::string cause = std::strerror(errno);
      throw std::runtime_error("cannot write " + report::printable(path) + ": " + cause);
    }
  }

  std::vector<std::string> files_;
  std::string html_;
  std::string junit_;
  std::string pprof_;
  std::string prometheus_;
  std::vector<std::string> symbols_;
  bool usage_ = false;
  bool sites_ = false;
  bool fail_ = false;
};

class Diff {
 public:
  explicit Diff(CLI::App& app)
      : command(app.add_subcommand("diff", "Show growth between two reports, by type and line")) {
    command->add_option("old", before_, "The earlier report")->required();
    command->add_option("new", after_, "The later report")->required();
    command->add_option("--max-growth", budget_, "Exit with 1 if the total grew by more")
        ->type_name("SIZE|PERCENT");
    add_symbols_option(*command, symbols_);
    command->add_flag("--peak", peak_, "Compare peak bytes, which suits reports from exit");
    command->footer(
        "Examples:\n"
        "  pagefam diff pagefam-812-1.json pagefam-812-2.json\n"
        "  pagefam diff --peak --max-growth 10% main.json branch.json");
  }

  int operator()(Rest /*rest*/) const {
    const std::optional<Budget> budget =
        command->count("--max-growth") != 0 ? std::optional(Budget::parse(budget_)) : std::nullopt;
    const std::vector<stats::Snapshot> both = read_reports({before_, after_}, symbols_);
    const Difference difference = compare(both[0], both[1], peak_, budget);
    std::cout << difference.text;
    return difference.over_budget ? kCheckFailed : 0;
  }

  CLI::App* const command;

 private:
  std::string before_;
  std::string after_;
  std::string budget_;
  std::vector<std::string> symbols_;
  bool peak_ = false;
};

}  // namespace

Subcommand add_report(CLI::App& app) { return subcommand_from<Report>(app); }
Subcommand add_diff(CLI::App& app) { return subcommand_from<Diff>(app); }

}  // namespace pagefam::command
