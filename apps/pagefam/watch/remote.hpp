// Asks running processes about their heaps. Failures throw std::runtime_error with a full message.
#pragma once

#include <CLI/CLI.hpp>

#include "analysis/explainer.hpp"
#include "process/watch.hpp"
#include "watch/tallies.hpp"

namespace pagefam::command {

using process::watch::Question;

class Call;

// The processes that a command line names.
class Targets {
 public:
  using Act = std::function<void(pid_t)>;
  using OnFailure = std::function<void(pid_t, const std::runtime_error&)>;

  explicit Targets(CLI::App& command);  // This adds the arguments.

  // Waits a moment for programs that are still starting. The id of a `pagefam run` stands for its
  // program.
  void find();

  // Calls act(id) for each process, and then for the workers that it has now. A worker that has not
  // opted in, or ends meanwhile, is passed over. Any other failure goes to `on_failure` if that is
  // set.
  void for_each(const Act& act, const OnFailure& on_failure = {});

  // Gives the JSON report that answers a question, or nothing if the question gets none.
  std::string ask(pid_t process, Question question) const;

  // Writes a snapshot, and gives its path. With an empty path it takes a name that is not in use.
  std::string save_snapshot(pid_t process, std::string path) const;

  // The profile has its names, and the process's id as this command sees it.
  stats::Snapshot profile_of(pid_t process, Question question = Question::kProfile);

  // Covers the same processes as for_each(). From the second call on it is far quicker than their
  // profiles.
  std::vector<Figures> figures(const OnFailure& on_failure);

  bool is_one() const noexcept { return processes_.size() == 1 && !with_workers_; }

 private:
  std::vector<pid_t> begin_round();  // It gives the processes to ask.
  std::unique_ptr<Call> call(pid_t process, Question question) const;
  void attempt(pid_t process, const Act& act, const OnFailure& on_failure);
  Figures figures_of(pid_t process, std::unique_ptr<Call> early);
  Explainer& explainer();
  stats::Snapshot with_lines(pid_t process, const std::string& json);

  std::vector<pid_t> processes_;
  bool with_workers_ = false;
  bool has_timed_out_ = false;  // A process has done so in this round.
  std::vector<std::string> symbols_;
  // It is kept, since reading symbols takes far longer than a profile.
  std::optional<Explainer> explainer_;
  Tallies tallies_;
};

}  // namespace pagefam::command
