// `pagefam run`: checks one unmodified program.
#include <filesystem>

#include "heap/pages/settings.hpp"
#include "run/fail_each.hpp"
#include "run/variables.hpp"

namespace pagefam::command {
namespace {

class Run {
 public:
  explicit Run(CLI::App& app)
      : command(
            app.add_subcommand("run", "Run the unmodified program after --, and fail if it leaks")),
        variables_(*command) {
    const CLI::IsMember modes({"fail", "report", "off"});
    variables_.add_path(
        "--report", "REPORT",
        "Write a JSON report at exit. %p is the process id, and - is standard output");
    command
        ->add_option("--suppressions", rule_files_,
                     "Accept the leaks that these rules match. It may be repeated")
        ->type_name("PATH")
        ->check(CLI::ExistingFile)
        ->allow_extra_args(false);
    command
        ->add_option("--wrapper", wrappers_,
                     "Blame the callers of this function. * is anything. It may be repeated")
        ->type_name("NAME")
        ->allow_extra_args(false);
    variables_.add_check_options(
        "Frames to record for each allocation. Default: 12, or 30 with suppressions");
    CLI::Option* leaks =
        variables_.add("--leaks", "LEAKS", "What a leak does. Default: fail")->check(modes);
    CLI::Option* children =
        variables_
            .add("--children", "CHILDREN", "What a leak in a child process does. Default: off")
            ->check(modes);
    CLI::Option* each = command->add_flag(
        "--fail-each", fails_each_,
        "Fail each stack that allocates in turn, and list those that then leak or crash");
    command
        ->add_option("-j,--jobs", jobs_, "With --fail-each, run so many copies at once. Default: 1")
        ->check(CLI::Range(1, 256))
        ->needs(each);
    variables_.add_number("--exit-code", "EXIT_CODE", "The status that a leak gives. Default: 23",
                          255);
    variables_.add("--placement", "PLACEMENT", "Placement policy of blocks")
        ->check(CLI::IsMember({"largest", "best", "first", "next"}));
    CLI::Option* production =
        variables_
            .add_flag("--production", "PRODUCTION",
                      "For a server: watch it and its workers, sample stacks, and make no check")
            ->excludes(leaks, children, each);
    variables_
        .add_flag("--guard-samples", "GUARD_SAMPLES",
                  "Put guard pages around a few blocks. A bad access to one ends the server")
        ->needs(production);
    variables_
        .add("--profile-dir", "PROFILE_DIR",
             "Write profiles here at new peaks, near a limit, and before a crash")
        ->type_name("DIR")
        ->transform(
            [](const std::string& path) { return std::filesystem::absolute(path).string(); });
    variables_.add_flag("--watch", "WATCH",
                        "Let `pagefam top` and its kin look at a program that is being checked");
    variables_.add("--signal", "SIGNAL", "Write a snapshot on this signal, such as USR2");
    variables_.add_path("--snapshot", "SNAPSHOT",
                        "Where to. %n counts them. Default: pagefam-%p-%n.json");
    variables_.add_flag("--usage", "USAGE",
                        "Print the table with every size class, at a clean exit too");
    variables_.add_flag("--sites", "SITES", "Print usage by call site");
    variables_.add_flag("--reachable", "REACHABLE", "List the blocks that are still reachable");
    command->prefix_command();  // A positional option would take [a,b] for a list.
    command->footer(
        "Examples:\n"
        "  pagefam run -- sort words.txt\n"
        "  pagefam run --stacks 30 --suppressions known.supp -- ./server --once\n"
        "  pagefam run --production --profile-dir /var/log/server -- ./server\n"
        "  pagefam run --fail-each --jobs 8 -- ./parse sample.json");
  }

  int operator()(Rest rest) const {
    const Words words = words_of_program(*command, rest, "ls -l");
    Environment values = variables_.values;
    // A variable that is left over in the shell must not turn a check off.
    if (values.try_emplace("PAGEFAM_PRODUCTION", "0").second) {
      values.insert({{"PAGEFAM_LEAKS", "fail"},
                     {"PAGEFAM_CHILDREN", "off"},
                     {"PAGEFAM_DEFAULT_STACKS", std::to_string(heap::kUsualStackDepth)}});
    }
    values.try_emplace("PAGEFAM_LEAKS", "off");
    for (const std::string& file : rule_files_)
      values["PAGEFAM_SUPPRESSIONS"] += std::filesystem::absolute(file).string() + '\n';
    for (const std::string& name : wrappers_) values["PAGEFAM_WRAPPERS"] += name + ',';
    return fails_each_ ? fail_each(words, values, jobs_) : launch(words, values);
  }

  CLI::App* const command;

 private:
  Variables variables_;
  Words rule_files_;
  Words wrappers_;
  bool fails_each_ = false;
  std::size_t jobs_ = 1;
};

}  // namespace

Subcommand add_run(CLI::App& app) { return subcommand_from<Run>(app); }

}  // namespace pagefam::command
