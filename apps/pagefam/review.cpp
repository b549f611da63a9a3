#include "review.hpp"

#include <elf.h>
#include <unistd.h>

#include <cstring>
#include <filesystem>
#include <fstream>
#include <iostream>

#include "analysis/excuses.hpp"
#include "formats/html/html.hpp"
#include "formats/junit.hpp"
#include "formats/sarif.hpp"
#include "os/files.hpp"
#include "report/leak_text.hpp"
#include "report/rule_reader.hpp"
#include "report/wording.hpp"
#include "report/wrappers.hpp"

namespace pagefam::command {
namespace {

std::string variable(const char* name) {
  const char* value = std::getenv(name);
  return value != nullptr ? value : "";
}

[[noreturn]] void cannot_write(const std::string& path) {
  const std::string cause = std::strerror(errno);
  throw std::runtime_error("cannot write " + report::printable(path) + ": " + cause);
}

// A copy that was interrupted still has the build id, and would pass for a file with no debug data.
// The table of sections is the last thing in a file.
void warn_if_cut_short(const std::string& path) {
  Elf64_Ehdr header{};
  std::error_code error;
  const std::uintmax_t bytes = std::filesystem::file_size(path, error);
  if (error || !std::ifstream(path).read(reinterpret_cast<char*>(&header), sizeof header) ||
      std::memcmp(header.e_ident, ELFMAG, SELFMAG) != 0 || header.e_ident[EI_CLASS] != ELFCLASS64)
    return;
  if (header.e_shoff + std::uintmax_t{header.e_shnum} * header.e_shentsize > bytes)
    std::cerr << "pagefam: " << report::printable(path)
              << " is cut short, so its debug data cannot be read. Copy it again\n";
}

}  // namespace

void add_symbols_option(CLI::App& command, std::vector<std::string>& paths) {
  command
      .add_option("--symbols", paths,
                  "A binary, debug file or directory to take missing lines and types from")
      ->type_name("PATH")
      ->check(CLI::ExistingPath)
      ->each(warn_if_cut_short)
      ->allow_extra_args(false);
}

void warn_of_unused_paths(const Explainer& explainer) {
  for (const std::string& path : explainer.unused_paths())
    std::cerr << "pagefam: nothing in " << report::printable(path)
              << " has the build id of a module that lacks lines\n";
}

Review::Review(CLI::App& command) {
  const auto add_path = [&](const char* flag, auto& place, const char* help) {
    return command.add_option(flag, place, help)->type_name("PATH")->allow_extra_args(false);
  };
  add_path("--baseline", old_baseline_, "Accept the leaks that this baseline has");
  add_path("--write-baseline", new_baseline_, "Write a baseline that accepts today's leaks");
  add_path("--suppressions", rule_files,
           "Accept the leaks that these rules match. It may be repeated");
  command
      .add_option("--wrapper", wrappers_,
                  "Blame the callers of this function. * is anything. It may be repeated")
      ->type_name("NAME")
      ->allow_extra_args(false);
  add_path("--html", html_, "Write one self-contained page. - is standard output");
  add_path("--junit", junit_, "Write JUnit XML. - is standard output");
  add_path("--sarif", sarif_, "Write SARIF. - is standard output");
  add_path("--source-root", root_, "Where SARIF's paths start. Default: the git repository's root")
      ->check(CLI::ExistingDirectory);
  add_symbols_option(command, symbols_);
}

void Review::prepare(const std::vector<std::string>& inputs) {
  inputs_ = inputs;
  inputs_.insert(inputs_.end(), rule_files.begin(), rule_files.end());
  std::vector<std::string> distinct;
  for (const std::string& file : rule_files) {
    const std::string path = std::filesystem::absolute(file);
    if (std::ranges::count(distinct, path) != 0) continue;
    const report::RuleProblems problems =
        report::add_rule_file(distinct.emplace_back(path), rules_);
    for (const std::string& warning : problems.warnings)
      std::cerr << "pagefam: " << warning << '\n';
    std::string errors;
    for (const std::string& error : problems.errors)
      errors += (errors.empty() ? "" : "\npagefam: ") + error;
    if (!errors.empty()) throw std::runtime_error(errors);
  }
  rule_files = distinct;
  if (!old_baseline_.empty()) baseline_ = Baseline::read(old_baseline_);
  for (const std::string& path : {new_baseline_, html_, junit_, sarif_}) {
    if (path.empty() || path == "-") continue;
    if (std::ranges::count(std::array{new_baseline_, html_, junit_, sarif_}, path) > 1)
      throw std::runtime_error("two outputs have the same path, " + report::printable(path));
    refuse_to_overwrite(path);
    const std::string directory = std::filesystem::absolute(path).parent_path();
    if (access(path.c_str(), W_OK) != 0 && access(directory.c_str(), W_OK) != 0) cannot_write(path);
  }
}

void Review::explain(std::vector<stats::Snapshot>& reports, const std::string& copies) const {
  Explainer explainer(symbols_, copies, !rules_.rules.empty());
  explainer.explain(reports);
  warn_of_unused_paths(explainer);
  std::vector<std::vector<stats::Leak>*> lists(reports.size());
  std::ranges::transform(reports, lists.begin(),
                         [](stats::Snapshot& report) { return &report.leaks; });

  std::string patterns = variable("PAGEFAM_WRAPPERS");
  for (const std::string& name : wrappers_) patterns += ',' + name;
  report::mark_wrappers(lists, patterns);
}

std::string Review::accept_known(std::vector<stats::Snapshot>& reports, Reports which) {
  for (stats::Snapshot& report : reports) apply_rules(rules_, report);
  Sources sources(root_);
  const Baseline today = new_baseline_.empty() ? Baseline() : Baseline::of(reports, sources);
  std::string text;
  if (baseline_ || !new_baseline_.empty()) {
    Baseline::Outcome outcome = (baseline_ ? *baseline_ : today).apply(reports, sources);
    if (outcome.known.blocks != 0)
      text += "pagefam: the baseline accepts " + report::describe(outcome.known) + '\n';
    // A test that did not run has not been fixed.
    if (which == Reports::kSome) outcome.unused.clear();
    if (!outcome.unused.empty())
      text += "pagefam: these entries of " + report::printable(old_baseline_) +
              " no longer occur, and can be removed:\n";
    for (const std::string& entry : outcome.unused) text += "  " + report::printable(entry) + '\n';
  }
  if (std::error_code error;
      which == Reports::kSome && std::filesystem::is_regular_file(new_baseline_, error)) {
    text += "pagefam: left " + report::printable(new_baseline_) +
            " as it was, since the command failed. To replace it even so, delete it first\n";
  } else if (!new_baseline_.empty()) {
    save(new_baseline_, today.text());
    text += "pagefam: wrote " + report::count_of(today.size(), "cause") + " to " +
            report::printable(new_baseline_) + '\n';
  }
  return text;
}

void Review::save_formats(const std::vector<History>& histories, const stats::Snapshot& merged) {
  if (!html_.empty()) save(html_, format_html(histories, merged));
  if (!junit_.empty()) save(junit_, format_junit(merged));
  if (Sources sources(root_); !sarif_.empty()) save(sarif_, format_sarif(merged, sources));
}

// This catches `--html *.json`, where the first report would be taken for the output.
void Review::refuse_to_overwrite(const std::string& path) const {
  std::error_code error;
  const auto is_output = [&](const std::string& file) {
    return std::filesystem::equivalent(file, path, error);
  };
  std::string start(256, '\0');
  if (path.ends_with(".json") && std::filesystem::is_regular_file(path, error))
    std::ifstream(path).read(start.data(), static_cast<std::streamsize>(start.size()));
  const bool may_be_report = start[0] != '\0' && start.find("sarif") == std::string::npos;

  if (std::ranges::any_of(inputs_, is_output) || may_be_report)
    throw std::runtime_error("will not overwrite the " +
                             std::string(path.ends_with(".json") ? "report " : "input ") +
                             report::printable(path));
  if (path != new_baseline_ && is_output(old_baseline_))
    throw std::runtime_error("will not overwrite the baseline " + report::printable(path));
}

void Review::save(const std::string& path, const std::string& text) {
  if (path == "-") {
    has_used_standard_output_ = true;
    std::cout << text;
    return;
  }
  refuse_to_overwrite(path);
  if (!os::write_text(path, text)) cannot_write(path);
}

void Review::annotate(const stats::Snapshot& merged) {
  if (variable("GITHUB_ACTIONS") == "true")
    std::cerr << report::format_annotations(merged, variable("GITHUB_WORKSPACE"), true);
}

}  // namespace pagefam::command
