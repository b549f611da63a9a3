// The arguments of `pagefam top` and `pagefam snapshot`.
#include "process/watch.hpp"
#include <climits>
#include <iostream>
#include "subcommands.hpp"
#include "watch/remote.hpp"
#include "watch/top.hpp"

namespace pagefam::command {
namespace {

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

  int operator()(Rest /*rest*/) const {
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

  int operator()(Rest /*rest*/) const {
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

}  // namespace

Subcommand add_top(CLI::App& app) { return subcommand_from<Top>(app); }
Subcommand add_snapshot(CLI::App& app) { return subcommand_from<Snapshot>(app); }

}  // namespace pagefam::command
