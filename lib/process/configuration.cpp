#include "process/configuration.hpp"

#include <unistd.h>

#include <atomic>
#include <filesystem>

#include "base/immortal.hpp"
#include "heap/origins/text.hpp"
#include "leaks/rule_files.hpp"
#include "process/report_file.hpp"
#include "process/state.hpp"
#include "report/log.hpp"
#include "report/rule_reader.hpp"
#include "report/wording.hpp"

namespace pagefam::process::configuration {
namespace {

using report::printable;

std::atomic<bool> sound{true};
std::atomic<const char*> noted_problem{nullptr};  // It is interned.
FindHooks find_hooks = nullptr;                   // It is written at start.

struct Rules {
  leaks::Suppressions of_files;  // These are written at start.
  leaks::Suppressions with_built_in;
};

void complain_about(const BadOption& bad) {
  if (bad.expected != nullptr)
    return complain(printable(bad.entry) + " is not valid: expected " + bad.expected);
  complain(printable(bad.entry) + " is not an option: did you mean PAGEFAM_" +
           std::string(bad.meant) + '?');
}

const Hooks& hooks() noexcept {
  static Hooks found{};
  static pthread_once_t once = PTHREAD_ONCE_INIT;
  if (find_hooks != nullptr) pthread_once(&once, [] { found = find_hooks(); });
  return found;
}

void tell_of(const report::RuleProblems& problems) {
  for (const std::string& warning : problems.warnings) {
    if (!is_in_suite()) report::log(PF_LOG_WARNING, "pagefam: " + warning);
  }
  for (const std::string& error : problems.errors) complain(error);
}

void add_built_in_rules() noexcept {
  const os::Uncancellable uncancellable;
  const char* text = hooks().default_suppressions();
  try {
    const UncancellableOwnWork own_work;
    leaks::Suppressions& all = immortal<Rules>().with_built_in = immortal<Rules>().of_files;
    const std::size_t first = all.rules.size();
    tell_of(report::add_rules(text != nullptr ? text : "", "__lsan_default_suppressions", all));
    for (leaks::Rule& rule : std::span(all.rules).subspan(first)) rule.line = 0;
  } catch (const std::bad_alloc&) {
    sound = false;
  }
}

// A file is read once, and not at all if a suite's command applies it.
void read_suppressions(const std::string& path) {
  leaks::Suppressions& rules = immortal<Rules>().of_files;
  const auto is_it = [&](std::string_view other) { return other == path; };
  if (!std::ranges::any_of(rules.rules, is_it, &leaks::Rule::file) &&
      !stats::any_part(options().suite_rules, '\n', is_it))
    tell_of(report::add_rule_file(path, rules));
}

// LeakSanitizer looks beside the program too.
void read_lsan_suppressions() {
  const std::string name(options().lsan_suppressions);
  if (name.empty()) return;
  const std::string_view program = program_path();
  const std::string beside = std::string(program.substr(0, program.rfind('/') + 1)) + name;
  const bool is_beside = access(name.c_str(), F_OK) != 0 && access(beside.c_str(), F_OK) == 0;
  std::error_code error;
  read_suppressions(is_beside ? beside : std::filesystem::absolute(name, error).string());
}

template <class Work>
void at_start(Work work) noexcept {
  try {
    const os::ErrnoKeeper keeper;
    const UncancellableOwnWork own_work;
    work();
  } catch (const std::bad_alloc&) {
    sound = false;
    report::log(PF_LOG_ERROR, "pagefam: no memory to read the options");
  }
}

}  // namespace

void load() noexcept {
  at_start([] {
    immortal<Rules>();
    for (std::size_t i = 0; i < options().bad_count; ++i) complain_about(options().bad[i]);
    for (const std::string& path : leaks::suppression_files_in(options().suppressions))
      read_suppressions(path);
    report_file::claim();
  });
}

void use_hooks(FindHooks find) noexcept {
  find_hooks = find;
  at_start(read_lsan_suppressions);
}

bool is_turned_off() noexcept {
  const os::Uncancellable uncancellable;
  return hooks().is_turned_off != nullptr && hooks().is_turned_off() != 0;
}

const leaks::Suppressions& suppressions(bool with_built_in) noexcept {
  if (!with_built_in || hooks().default_suppressions == nullptr) return immortal<Rules>().of_files;
  // The hook is not called before it is needed, since it may rely on the program's constructors.
  static pthread_once_t once = PTHREAD_ONCE_INIT;
  pthread_once(&once, add_built_in_rules);
  return immortal<Rules>().with_built_in;
}

leaks::Suppressions with_suite_rules() {
  leaks::Suppressions all = suppressions(true);
  for (const std::string& path : leaks::suppression_files_in(options().suite_rules))
    report::add_rule_file(path, all);
  return all;
}

void complain(std::string_view problem) noexcept {
  sound = false;
  if (const char* none = nullptr; is_in_suite())
    return void(noted_problem.compare_exchange_strong(none, heap::intern_text(problem)));
  try {
    report::log(PF_LOG_ERROR, "pagefam: " + std::string(problem));
  } catch (const std::bad_alloc&) {
    report::log(PF_LOG_ERROR, problem);
  }
}

bool is_sound() noexcept { return sound; }

std::string_view first_problem() noexcept {
  const char* problem = noted_problem;
  return problem != nullptr ? problem : "";
}

}  // namespace pagefam::process::configuration
