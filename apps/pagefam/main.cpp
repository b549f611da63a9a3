// The pagefam command: its arguments, and what each subcommand does with them.
#include <CLI/CLI.hpp>
#include <climits>
#include <cstring>
#include <filesystem>
#include <iostream>
#include <span>

#include "add_lines.hpp"
#include "diff.hpp"
#include "exports.hpp"
#include "fail_each.hpp"
#include "heap/pages/settings.hpp"
#include "holders_text.hpp"
#include "html.hpp"
#include "junit.hpp"
#include "launch.hpp"
#include "os/files.hpp"
#include "process/watch.hpp"
#include "read_report.hpp"
#include "remote.hpp"
#include "report/leak_text.hpp"
#include "report/usage_text.hpp"
#include "report/wording.hpp"
#include "top.hpp"

namespace pagefam::command {
namespace {

constexpr int kCheckFailed = 1;
constexpr int kBadInput = 2;

class Run {
 public:
  explicit Run(CLI::App& app)
      : command(app.add_subcommand("run",
                                   "Run the unmodified program after --, and fail if it leaks")) {
    const CLI::IsMember modes({"fail", "report", "off"});
    add_path("--report", "REPORT", "Write a JSON report at exit. %p is the process id");
    add_path("--suppressions", "SUPPRESSIONS", "Leaks to accept")->check(CLI::ExistingFile);
    add_number("--stacks", "STACKS", "Frames to record for each allocation. Default: 12",
               heap::kMaxStackDepth);
    add("--leaks", "LEAKS", "What a leak does. Default: fail")->check(modes);
    add("--children", "CHILDREN", "What a leak in a child process does. Default: off")
        ->check(modes);
    add("--typed-leaks", "TYPED_LEAKS", "Which typed blocks are leaks at exit. Default: live")
        ->check(CLI::IsMember({"live", "unreachable"}));
    command->add_flag(
        "--fail-each", fails_each_,
        "Fail each stack that allocates in turn, and list those that then leak or crash");
    add_number("--exit-code", "EXIT_CODE", "The status that a leak gives. Default: 23", 255);
    add("--checks", "CHECKS",
        "full adds red zones and a quarantine. fast leaves reused memory uncleared")
        ->check(CLI::IsMember({"fast", "basic", "full"}));
    add("--placement", "PLACEMENT", "Placement policy of blocks")
        ->check(CLI::IsMember({"largest", "best", "first", "next"}));
    add_flag("--check-on-signal", "CHECK_ON_SIGNAL",
             "Check before SIGTERM or SIGINT ends the program");
    add_flag("--watch", "WATCH", "Let `pagefam top` and `pagefam snapshot` look at the program");
    add("--signal", "SIGNAL", "Write a snapshot on this signal, such as USR2");
    add_path("--snapshot", "SNAPSHOT", "Where to. %n counts them. Default: pagefam-%p-%n.json");
    add_flag("--usage", "USAGE", "Print the table with every size class, at a clean exit too");
    add_flag("--sites", "SITES", "Print usage by call site");
    add_flag("--reachable", "REACHABLE", "List the blocks that are still reachable");
    command->prefix_command();  // A positional option would take [a,b] for a list.
    command->footer(
        "Examples:\n"
        "  pagefam run -- sort words.txt\n"
        "  pagefam run --stacks 30 --suppressions known.supp -- ./server --once\n"
        "  pagefam run --children report --report out/%p.json -- make");
  }

  // `rest` starts at the first --, which may be one of the program's own arguments.
  int operator()(std::span<char*> rest) const {
    std::vector<std::string> words = command->remaining();
    if (!words.empty() && words[0].starts_with('-'))
      throw std::runtime_error("run has no option " + report::printable(words[0]));
    words.insert(words.end(), rest.begin() + (words.empty() && !rest.empty() ? 1 : 0), rest.end());
    if (words.empty()) throw std::runtime_error("run needs a program, as in: pagefam run -- ls -l");
    return fails_each_ ? fail_each(words, variables_) : launch(words, variables_);
  }

  CLI::App* const command;

 private:
  CLI::Option* add(const char* flag, const std::string& name, const char* help) {
    return command->add_option_function<std::string>(
        flag, [this, name](const std::string& value) { variables_["PAGEFAM_" + name] = value; },
        help);
  }
  void add_number(const char* flag, const std::string& name, const char* help, int most) {
    const auto set = [this, name](int value) {
      variables_["PAGEFAM_" + name] = std::to_string(value);
    };
    command->add_option_function<int>(flag, set, help)->check(CLI::Range(0, most));
  }
  // The path is made absolute, because a child may start in another directory. Where the path is a
  // pattern, each % in the added directory is doubled so that it is not expanded.
  CLI::Option* add_path(const char* flag, const std::string& name, const char* help) {
    return add(flag, name, help)->type_name("PATH")->transform([name](const std::string& path) {
      std::string directory;
      for (const char c : std::filesystem::current_path().string())
        directory.append(c == '%' && name != "SUPPRESSIONS" ? 2 : 1, c);
      return (std::filesystem::path(directory) / path).string();
    });
  }
  void add_flag(const char* flag, const std::string& name, const char* help) {
    command->add_flag_callback(
        flag, [this, name] { variables_["PAGEFAM_" + name] = "1"; }, help);
  }

  bool fails_each_ = false;
  std::map<std::string, std::string> variables_{
      {"PAGEFAM_LEAKS", "fail"},
      {"PAGEFAM_CHILDREN", "off"},
      {"PAGEFAM_DEFAULT_STACKS", std::to_string(heap::kUsualStackDepth)}};
};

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

  int operator()() const {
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

  int operator()() const {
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

CLI::App* add_for_process(CLI::App& app, const char* name, const char* help, pid_t& process) {
  CLI::App* command = app.add_subcommand(name, help);
  command->add_option("pid", process, "A process that runs with --watch or PAGEFAM_WATCH=1")
      ->required()
      ->check(CLI::Range(1, INT_MAX).description(""));
  return command;
}

class Top {
 public:
  explicit Top(CLI::App& app)
      : command(add_for_process(app, "top", "Watch a running process's memory by type", process_)) {
    command->add_flag("--once", once_, "Print bytes, blocks and type once, with tabs between them");
    command->add_option("--sort", view_.sort, "Default: bytes")
        ->check(CLI::IsMember({"bytes", "blocks", "growth", "name"}));
    command->add_option("--filter", view_.filter, "Show only the types whose names have this text");
  }

  int operator()() const {
    once_ ? print_top_once(find_watched(process_), view_) : run_top(find_watched(process_), view_);
    return 0;
  }

 private:
  pid_t process_ = 0;
  TopView view_;
  bool once_ = false;

 public:
  CLI::App* const command;
};

class Snapshot {
 public:
  explicit Snapshot(CLI::App& app)
      : command(add_for_process(app, "snapshot",
                                "Write a running process's report, and print its path", process_)) {
    command
        ->add_option("-o,--output", path_,
                     "- is standard output. Default: pagefam-PID-N.json, with the first free N")
        ->type_name("PATH");
  }

  int operator()() const {
    const pid_t process = find_watched(process_);
    std::cout << (path_ == "-" ? ask_process(process, process::watch::kAskForSnapshot)
                               : save_snapshot(process, path_) + '\n');
    return 0;
  }

 private:
  pid_t process_ = 0;
  std::string path_;

 public:
  CLI::App* const command;
};

int dispatch(int argc, char** argv) {
  CLI::App app("Memory use by type, and leaks by line.", "pagefam");
  app.set_version_flag("--version", "pagefam " PAGEFAM_VERSION);
  app.require_subcommand(1);
  app.footer(
      "Examples:\n"
      "  pagefam run --report out.json -- ./server\n"
      "  pagefam report --html out.html out.json\n"
      "  pagefam diff old.json out.json\n"
      "  pagefam run --watch -- ./server & pagefam top $!");
  Run run(app);
  Report report(app);
  Diff diff(app);
  Top top(app);
  Snapshot snapshot(app);
  char** const end = argv + argc;
  const bool runs = argc > 1 && std::string_view(argv[1]) == "run";
  char** const rest = runs ? std::find(argv, end, std::string_view("--")) : end;
  try {
    app.parse(static_cast<int>(rest - argv), argv);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) != 0 ? kBadInput : 0;
  }
  const int status = *run.command        ? run({rest, end})
                     : *report.command   ? report()
                     : *top.command      ? top()
                     : *snapshot.command ? snapshot()
                                         : diff();
  if (!std::cout.flush()) throw std::runtime_error("cannot write to standard output");
  return status;
}

}  // namespace
}  // namespace pagefam::command

int main(int argc, char** argv) {
  // Throwing would not do, because a JSON value allocates in its destructor.
  std::set_new_handler([] {
    std::fputs("pagefam: out of memory\n", stderr);
    std::_Exit(pagefam::command::kBadInput);
  });
  try {
    return pagefam::command::dispatch(argc, argv);
  } catch (const std::exception& error) {
    std::cerr << "pagefam: " << error.what() << '\n';
    return pagefam::command::kBadInput;
  }
}
