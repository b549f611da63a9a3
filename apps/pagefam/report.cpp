// `pagefam report` and `pagefam diff`, which show stored reports.
#include <filesystem>
#include <iostream>

#include "analysis/read_report.hpp"
#include "formats/diff_text.hpp"
#include "formats/holders_text.hpp"
#include "formats/pprof.hpp"
#include "formats/prometheus.hpp"
#include "formats/resident_text.hpp"
#include "report/leak_text.hpp"
#include "report/usage_text.hpp"
#include "report/wording.hpp"
#include "review.hpp"
#include "subcommands.hpp"

namespace pagefam::command {
namespace {

// A directory stands for the reports in it.
std::vector<std::string> list_reports(const std::vector<std::string>& paths) {
  std::vector<std::string> files;
  for (const std::string& path : paths) {
    if (std::error_code error; !std::filesystem::is_directory(path, error)) {
      files.push_back(path);
      continue;
    }
    std::set<std::string> inside;
    for (const auto& entry : std::filesystem::directory_iterator(path)) {
      if (entry.path().extension() == ".json") inside.insert(entry.path());
    }
    if (inside.empty())
      throw std::runtime_error("the directory " + report::printable(path) + " has no reports");
    files.insert(files.end(), inside.begin(), inside.end());
  }
  return files;
}

class Report {
 public:
  explicit Report(CLI::App& app)
      : command(app.add_subcommand("report", "Show JSON reports, merged into one")),
        review_(*command) {
    command->add_option("file", paths_, "Reports, or directories of them")->required();
    command->add_option("--pprof", pprof_, "Write a heap profile for pprof. - is standard output")
        ->type_name("PATH");
    command
        ->add_option("--prometheus", prometheus_,
                     "Write metrics as Prometheus reads them. - is standard output")
        ->type_name("PATH");
    command->add_flag("--usage", usage_, "Print a row for each of malloc's size classes");
    command->add_flag("--sites", sites_, "Print usage by call site too");
    command->add_flag(
        "--fail-on-leaks", fail_,
        "Exit with 1 if any report has a leak, a fault or a wrong free, or is incomplete");
    command->footer(
        "Examples:\n"
        "  pagefam report out/*.json\n"
        "  pagefam report --html memory.html --junit leaks.xml out/*.json");
  }

  int operator()(Rest /*rest*/) {
    const std::vector<std::string> files = list_reports(paths_);
    review_.prepare(files);
    std::vector<stats::Snapshot> reports(files.size());
    std::ranges::transform(files, reports.begin(), read_report);
    review_.explain(reports);
    const std::string of_baseline = review_.accept_known(reports);
    const std::vector<History> histories = sort_by_process(reports);
    const std::vector<stats::Snapshot> latest = latest_of(histories);
    const stats::Snapshot all = merge(latest);
    review_.save_formats(histories, all);
    if (!pprof_.empty()) review_.save(pprof_, format_pprof(all));
    if (!prometheus_.empty()) {
      std::vector<Figures> figures(latest.size());
      std::ranges::transform(latest, figures.begin(), figures_in);
      review_.save(prometheus_, format_prometheus(figures));
    }
    if (!review_.has_used_standard_output()) std::cout << format(all) << of_baseline;
    if (fail_) Review::annotate(all);
    return fail_ && !std::ranges::all_of(reports, &stats::Snapshot::passes) ? kCheckFailed : 0;
  }

  CLI::App* const command;

 private:
  std::string format(const stats::Snapshot& all) const {
    const std::string usage =
        all.families.empty()
            ? ""
            : report::format_usage(usage_ ? all.families
                                          : report::with_untyped_as_one(all.families));
    return report::format_leaks(all) + report::format_faults(all) + report::format_unchecked(all) +
           usage + report::format_types(all) + format_resident(all) + format_holders(all) +
           (sites_ ? report::format_sites(all.sites) : "") + report::format_survivors(all);
  }

  Review review_;
  std::vector<std::string> paths_;
  std::string pprof_;
  std::string prometheus_;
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
    std::array both{read_report(before_), read_report(after_)};
    // Names from debug data would not match those of a report that is too old to get any.
    if (std::ranges::any_of(both, is_too_old_for_types))
      std::ranges::for_each(both, do_without_types);
    Explainer explainer(symbols_);
    explainer.explain(both);
    warn_of_unused_paths(explainer);

    const Difference difference = compare(both[0], both[1], peak_, budget);
    std::cout << report::format_why_no_types(both[1]) << difference.text;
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
