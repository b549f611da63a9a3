// What `pagefam report` and `pagefam suite` both do with reports: add their lines and types, accept
// the leaks that are known, and write the rest in the formats that were asked for.
#pragma once

#include <CLI/CLI.hpp>

#include "analysis/baseline.hpp"
#include "analysis/explainer.hpp"
#include "analysis/merge.hpp"
#include "leaks/suppressions.hpp"

namespace pagefam::command {

void add_symbols_option(CLI::App& command, std::vector<std::string>& paths);
// Says on standard error which of the paths of that option were of no use.
void warn_of_unused_paths(const Explainer& explainer);

// Errors are thrown as std::runtime_error, with a full message.
class Review {
 public:
  explicit Review(CLI::App& command);  // This adds the options.

  // Reads the rules and the baseline, so that a mistake in them shows before any long work.
  void prepare(const std::vector<std::string>& inputs);

  // `copies` is a suite's directory, which has modules that may be gone from their own places.
  void explain(std::vector<stats::Snapshot>& reports, const std::string& copies = "") const;

  // Takes out the leaks that are accepted, and gives what there is to say about the baseline.
  // Reports that may be only some of a suite's never replace a baseline.
  enum class Reports : bool { kSome, kAll };
  std::string accept_known(std::vector<stats::Snapshot>& reports, Reports which = Reports::kAll);

  void save_formats(const std::vector<History>& histories, const stats::Snapshot& merged);
  // Writes a file, or to standard output for "-".
  void save(const std::string& path, const std::string& text);
  bool has_used_standard_output() const noexcept { return has_used_standard_output_; }

  // Under GitHub Actions, this prints an annotation for each cause.
  static void annotate(const stats::Snapshot& merged);

  std::vector<std::string> rule_files;

 private:
  void refuse_to_overwrite(const std::string& path) const;

  std::vector<std::string> symbols_;
  std::vector<std::string> wrappers_;
  std::string old_baseline_;
  std::string new_baseline_;
  std::string root_;
  std::string html_;
  std::string junit_;
  std::string sarif_;

  std::vector<std::string> inputs_;
  leaks::Suppressions rules_;
  std::optional<Baseline> baseline_;
  bool has_used_standard_output_ = false;
};

}  // namespace pagefam::command
