// The small commands for a running process: `pagefam snapshot`, `profile` and `stacks`.
#include <cstring>
#include <iostream>

#include "analysis/merge.hpp"
#include "formats/pprof.hpp"
#include "formats/resident_text.hpp"
#include "formats/stacks_text.hpp"
#include "os/files.hpp"
#include "report/json.hpp"
#include "report/wording.hpp"
#include "subcommands.hpp"
#include "watch/remote.hpp"

namespace pagefam::command {
namespace {

class Snapshot {
 public:
  explicit Snapshot(CLI::App& app)
      : command(app.add_subcommand(
            "snapshot",
            "Write a running process's report, with holders and leaks, and print its path")),
        targets_(*command) {
    command
        ->add_option("-o,--output", path_,
                     "- is standard output. Default: pagefam-PID-N.json, with the first free N")
        ->type_name("PATH");
  }

  int operator()(Rest /*rest*/) {
    if (!path_.empty() && !targets_.is_one())
      throw std::runtime_error(
          "each process gets a snapshot of its own, so --output is for one process alone");
    targets_.find();
    targets_.for_each([&](pid_t process) {
      std::cout << (path_ == "-" ? targets_.ask(process, Question::kSnapshot)
                                 : targets_.save_snapshot(process, path_) + '\n');
    });
    return 0;
  }

  CLI::App* const command;

 private:
  Targets targets_;
  std::string path_;
};

class Profile {
 public:
  explicit Profile(CLI::App& app)
      : command(app.add_subcommand("profile",
                                   "Show a running process's memory by stack, with no pause")),
        targets_(*command) {
    command->add_option("-o,--output", json_, "Write a JSON report. - is standard output")
        ->type_name("PATH");
    command->add_option("--pprof", pprof_, "Write a heap profile for pprof. - is standard output")
        ->type_name("PATH");
  }

  int operator()(Rest /*rest*/) {
    constexpr std::size_t kMostStacks = 10;
    targets_.find();
    std::vector<stats::Snapshot> profiles;
    targets_.for_each([&](pid_t process) {
      profiles.push_back(targets_.profile_of(process, Question::kProfileWithVtables));
    });
    const stats::Snapshot all = merge(profiles);
    if (!json_.empty()) save(json_, report::format_json(all));
    if (!pprof_.empty()) save(pprof_, format_pprof(all));
    if (!json_.empty() || !pprof_.empty()) return 0;
    for (const std::string& line : describe_stacks(all.sites, kMostStacks))
      std::cout << line << '\n';
    std::cout << format_resident(all);
    return 0;
  }

  CLI::App* const command;

 private:
  static void save(const std::string& path, const std::string& bytes) {
    if (path == "-") return void(std::cout << bytes);
    if (os::write_text(path, bytes)) return;
    const std::string cause = std::strerror(errno);
    throw std::runtime_error("cannot write " + report::printable(path) + ": " + cause);
  }

  Targets targets_;
  std::string json_;
  std::string pprof_;
};

class Stacks {
 public:
  explicit Stacks(CLI::App& app)
      : command(app.add_subcommand("stacks", "Switch a running process to full stacks, or back")) {
    command->add_option("mode", mode_, "full gives every new block a stack. sampled ends that")
        ->required()
        ->check(CLI::IsMember({"full", "sampled"}));
    targets_.emplace(*command);
  }

  int operator()(Rest /*rest*/) {
    targets_->find();
    targets_->for_each([&](pid_t process) {
      targets_->ask(process, mode_ == "full" ? Question::kFullStacks : Question::kUsualStacks);
    });
    return 0;
  }

  CLI::App* const command;

 private:
  std::string mode_;
  std::optional<Targets> targets_;  // Its arguments come after the mode.
};

}  // namespace

Subcommand add_snapshot(CLI::App& app) { return subcommand_from<Snapshot>(app); }
Subcommand add_profile(CLI::App& app) { return subcommand_from<Profile>(app); }
Subcommand add_stacks(CLI::App& app) { return subcommand_from<Stacks>(app); }

}  // namespace pagefam::command
