#include "process/configuration.hpp"

#include <atomic>
#include <cstring>

#include "base/immortal.hpp"
#include "os/files.hpp"
#include "process/report_file.hpp"
#include "process/state.hpp"
#include "report/log.hpp"
#include "report/wording.hpp"

namespace pagefam::process::configuration {
namespace {

using report::printable;

// Thousands of rules fit. A larger file was probably named by mistake.
constexpr std::size_t kLargestFile = kMiB;
constexpr std::size_t kMostBadLines = 10;
constexpr std::size_t kQuotedBytes = 80;

std::atomic<bool> sound{true};
Hooks hooks{};  // It is written at start.

void complain_about(const BadOption& bad) {
  if (bad.expected != nullptr)
    return complain(printable(bad.entry) + " is not valid: expected " + bad.expected);
  complain(printable(bad.entry) + " is not an option: did you mean PAGEFAM_" +
           std::string(bad.meant) + '?');
}

void add_rules(const leaks::Suppressions& parsed, const std::string& source) {
  std::ranges::copy(parsed.rules, std::back_inserter(immortal<leaks::Suppressions>().rules));
  if (parsed.legacy_line != 0) {
    report::log(PF_LOG_WARNING,
                "pagefam: " + source + ':' + std::to_string(parsed.legacy_line) +
                    ": this line is not UTF-8, and so may not match. The file seems to be in a "
                    "legacy code page, such as Windows-1252. Save it as UTF-8.");
  }
  const auto& bad_lines = parsed.bad_lines;
  for (std::size_t i = 0; i < std::min(bad_lines.size(), kMostBadLines); ++i) {
    complain(source + ':' + std::to_string(bad_lines[i].line) + ": bad suppression \"" +
             printable(bad_lines[i].text.substr(0, kQuotedBytes)) + "\": " + bad_lines[i].reason);
  }
  if (bad_lines.size() > kMostBadLines)
    complain(source + ": " + report::count_of(bad_lines.size() - kMostBadLines, "more bad line"));
}

void add_built_in_rules() noexcept {
  const os::Uncancellable uncancellable;
  const char* text = hooks.default_suppressions != nullptr ? hooks.default_suppressions() : nullptr;
  if (text == nullptr) return;
  try {
    const UncancellableOwnWork own_work;
    leaks::Suppressions parsed = leaks::Suppressions::parse(text);
    for (leaks::Rule& rule : parsed.rules) rule.line = 0;
    add_rules(parsed, "__lsan_default_suppressions");
  } catch (const std::bad_alloc&) {
    sound = false;
  }
}

void read_suppressions(const char* path) {
  std::string bytes;
  if (!os::read_file(path, kLargestFile, bytes)) {
    const std::string cause = errno == EFBIG ? "it is larger than 1 MiB" : std::strerror(errno);
    return complain("cannot read the suppression file " + printable(path) +
                    " (PAGEFAM_SUPPRESSIONS): " + cause);
  }
  add_rules(leaks::Suppressions::parse(bytes), printable(path));
}

}  // namespace

void load() noexcept {
  try {
    immortal<leaks::Suppressions>();
    for (std::size_t i = 0; i < options().bad_count; ++i) complain_about(options().bad[i]);
    if (options().suppressions[0] != '\0') read_suppressions(options().suppressions.data());
    report_file::claim();
  } catch (const std::bad_alloc&) {
    sound = false;
    report::log(PF_LOG_ERROR, "pagefam: no memory to read the options");
  }
}

void use_hooks(const Hooks& programs) noexcept { hooks = programs; }

bool is_turned_off() noexcept {
  const os::Uncancellable uncancellable;
  return hooks.is_turned_off != nullptr && hooks.is_turned_off() != 0;
}

const leaks::Suppressions& suppressions() noexcept {
  // The hook is not called before it is needed, since it may rely on the program's constructors.
  static pthread_once_t once = PTHREAD_ONCE_INIT;
  if (hooks.default_suppressions != nullptr) pthread_once(&once, add_built_in_rules);
  return immortal<leaks::Suppressions>();
}

void complain(std::string_view problem) noexcept {
  sound = false;
  try {
    report::log(PF_LOG_ERROR, "pagefam: " + std::string(problem));
  } catch (const std::bad_alloc&) {
    report::log(PF_LOG_ERROR, problem);
  }
}

bool is_sound() noexcept { return sound; }

}  // namespace pagefam::process::configuration
