// `pagefam run`: checks one unmodified program.
#include <filesystem>
#include "heap/pages/settings.hpp"
#include "report/wording.hpp"
#include "run/fail_each.hpp"
#include "run/launch.hpp"
#include "subcommands.hpp"

namespace pagefam::command {
namespace {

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
  int operator()(Rest rest) const {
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

}  // namespace

Subcommand add_run(CLI::App& app) { return subcommand_from<Run>(app); }

}  // namespace pagefam::command
