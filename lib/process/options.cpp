#include "process/options.hpp"

#include <unistd.h>

#include <csignal>

#include "base/quantity.hpp"
#include "heap/families/failures.hpp"
#include "heap/pages/page.hpp"
#include "leaks/rule_files.hpp"
#include "os/files.hpp"

namespace pagefam::process {
namespace {

constexpr std::string_view kPrefix = "PAGEFAM_";

template <class Value>
bool choose(std::string_view text, Value& value,
            std::initializer_list<std::pair<std::string_view, Value>> choices) noexcept {
  const auto chosen = std::ranges::find(choices, text, &std::pair<std::string_view, Value>::first);
  if (chosen != choices.end()) value = chosen->second;
  return chosen != choices.end();
}

bool parse_flag(std::string_view text, bool& value) noexcept {
  return choose(text, value, {{"0", false}, {"1", true}});
}

// A mistyped mode counts as `fail`, because that may be the one that was meant.
bool parse_mode(std::string_view text, LeakMode& mode) noexcept {
  mode = LeakMode::kFail;
  return choose(
      text, mode,
      {{"off", LeakMode::kOff}, {"report", LeakMode::kReport}, {"fail", LeakMode::kFail}});
}

template <class Number>
bool parse_number(std::string_view text, Number& value, Number least, Number most) noexcept {
  Number number = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
  const bool valid = error == std::errc() && end == text.end() && number >= least && number <= most;
  if (valid) value = number;
  return valid;
}

bool parse_depth(std::string_view text, std::size_t& depth) noexcept {
  return parse_number<std::size_t>(text, depth, 0, heap::kMaxStackDepth);
}

bool parse_output(std::string_view text, Path& path) noexcept {
  return parse_path(text == "-" ? os::kStandardOutput : text, path, Percent::kStartsPattern);
}

bool parse_signal(std::string_view text, int& signal) noexcept {
  if (text.starts_with("SIG")) text.remove_prefix(3);
  return choose(text, signal,
                {{"USR1", SIGUSR1}, {"USR2", SIGUSR2}, {"HUP", SIGHUP}, {"QUIT", SIGQUIT}}) ||
         parse_number(text, signal, SIGRTMIN, SIGRTMAX);
}

bool parse_checks(std::string_view text, Options& options) noexcept {
  options.fast_checks = text == "fast";
  options.basic_checks = text == "basic" || options.fast_checks;
  options.heap.guards.covers_all = text == "guard";
  return choose(text, options.heap.full_checks,
                {{"fast", false}, {"basic", false}, {"full", true}, {"guard", false}});
}

bool parse_page_size(std::string_view text, Options& options) noexcept {
  const std::size_t bytes = parse_bytes(text).value_or(0);
  const bool valid = is_power_of_two(bytes) && bytes <= heap::kUnit;
  if (valid) options.page_size = bytes;
  return valid;
}

bool parse_reserve(std::string_view text, Options& options) noexcept {
  const std::optional<std::size_t> bytes = parse_bytes(text);
  if (!bytes) return false;
  options.heap.reserve_bytes = *bytes;
  options.heap.reserve_learns = false;
  return true;
}

bool parse_placement(std::string_view text, Options& options) noexcept {
  return choose(text, options.heap.placement,
                {{"largest", PF_LARGEST_FIRST},
                 {"best", PF_BEST_FIT},
                 {"first", PF_FIRST_FIT},
                 {"next", PF_NEXT_FIT}});
}

bool parse_fail_stack(std::string_view text, Options& options) noexcept {
  return choose(text, options.fail_stack, {{"list", heap::failures::kNoStack}}) ||
         parse_number<std::uint64_t>(text, options.fail_stack, heap::failures::kNoStack + 1,
                                     UINT64_MAX);
}

bool parse_size(std::string_view text, std::size_t& bytes) noexcept {
  const std::optional<std::size_t> parsed = parse_bytes(text);
  bytes = parsed.value_or(bytes);
  return parsed.has_value();
}

bool parse_margin(std::string_view text, ProfileOptions& profiles) noexcept {
  const bool is_percent = text.ends_with('%');
  const bool valid = is_percent ? parse_number<std::size_t>(text.substr(0, text.size() - 1),
                                                            profiles.peak_margin, 0, 1000)
                                : parse_size(text, profiles.peak_margin);
  if (valid) profiles.is_margin_in_percent = is_percent;
  return valid;
}

// Production mode overrules whatever would fail the process, or keep its workers from being
// watched.
void prepare_for_production(Options& options) noexcept {
  options.watch = options.heap.samples = true;
  options.leaks = LeakMode::kOff;
  options.children.reset();
  options.default_stacks = 0;
}

void prepare_for_guards(Options& options) noexcept {
  heap::GuardSettings& guards = options.heap.guards;
  if (guards.covers_samples && !options.production && options.bad_count < options.bad.size())
    options.bad[options.bad_count++] = {
        "PAGEFAM_GUARD_SAMPLES=1", "PAGEFAM_PRODUCTION=1 beside it", {}};
  guards.covers_samples = guards.covers_samples && options.production;
  // With their records, samples stay under 4 MB. The other is a quarter of a million small blocks.
  const bool has_only_samples = !guards.covers_all && guards.families.empty();
  if (guards.budget_bytes == 0) guards.budget_bytes = has_only_samples ? 2816 * kKiB : 1024 * kMiB;
}

struct Variable {
  std::string_view name;
  const char* expected;
  bool (*parse)(std::string_view, Options&);
};

using Text = std::string_view;

constexpr Variable kVariables[] = {
    {"LEAKS", "report, fail or off", [](Text t, Options& o) { return parse_mode(t, o.leaks); }},
    {"CHILDREN", "report, fail or off",
     [](Text t, Options& o) { return parse_mode(t, o.children.emplace()); }},
    {"TYPED_LEAKS", "live or unreachable",
     [](Text t, Options& o) {
       return choose(t, o.typed,
                     {{"live", Typed::kLeaksIfLive}, {"unreachable", Typed::kLeaksIfUnreachable}});
     }},
    {"FAIL_NTH", "a number",
     [](Text t, Options& o) { return parse_number<std::size_t>(t, o.fail_nth, 0, SIZE_MAX); }},
    {"FAIL_STACK", "list, or the id of a stack", parse_fail_stack},
    {"PARENT", "a process id",
     [](Text t, Options& o) { return parse_number(t, o.parent, 1, INT_MAX); }},
    {"RECEIPT", "the number that pagefam run sets",
     [](Text t, Options& o) { return parse_number(t, o.receipt, 0, INT_MAX); }},
    {"EXIT_CODE", "a number from 0 to 255",
     [](Text t, Options& o) { return parse_number(t, o.exit_code, 0, 255); }},
    {"USAGE", "0 or 1", [](Text t, Options& o) { return parse_flag(t, o.usage); }},
    {"SITES", "0 or 1", [](Text t, Options& o) { return parse_flag(t, o.sites); }},
    {"REACHABLE", "0 or 1", [](Text t, Options& o) { return parse_flag(t, o.reachable); }},
    {"REPORT", "a shorter path", [](Text t, Options& o) { return parse_output(t, o.report); }},
    {"SNAPSHOT", "a shorter path", [](Text t, Options& o) { return parse_output(t, o.snapshot); }},
    {"SUPPRESSIONS", "", [](Text t, Options& o) { return o.suppressions = t, true; }},
    {"WRAPPERS", "", [](Text t, Options& o) { return o.wrappers = t, true; }},
    {"RECORDS", "a shorter path",
     [](Text t, Options& o) { return parse_path(t, o.records, Percent::kPlain); }},
    {"PROGRAMS", "", [](Text t, Options& o) { return o.programs = t, true; }},
    {"SUITE_RULES", "", [](Text t, Options& o) { return o.suite_rules = t, true; }},
    {"SIGNAL", "USR1, USR2, HUP, QUIT or the number of a real-time signal",
     [](Text t, Options& o) { return parse_signal(t, o.snapshot_signal); }},
    {"CHECK_ON_SIGNAL", "0 or 1",
     [](Text t, Options& o) { return parse_flag(t, o.checks_on_signal); }},
    {"WATCH", "0 or 1", [](Text t, Options& o) { return parse_flag(t, o.watch); }},
    {"PRODUCTION", "0 or 1", [](Text t, Options& o) { return parse_flag(t, o.production); }},
    {"PROFILE_DIR", "a shorter path",
     [](Text t, Options& o) { return parse_path(t, o.profiles.directory, Percent::kPlain); }},
    {"PROFILE_EVERY", "a number of seconds",
     [](Text t, Options& o) {
       return parse_number<std::uint64_t>(t, o.profiles.seconds_between, 0, INT_MAX);
     }},
    {"PROFILE_PEAK", "a size such as 64M, or a share such as 25%",
     [](Text t, Options& o) { return parse_margin(t, o.profiles); }},
    {"PROFILE_NEAR", "a size, such as 4G",
     [](Text t, Options& o) { return parse_size(t, o.profiles.near_bytes); }},
    {"PROFILE_KEEP", "a number from 1 to 1000",
     [](Text t, Options& o) { return parse_number<std::size_t>(t, o.profiles.kept, 1, 1000); }},
    {"STACKS", "a number from 0 to 64",
     [](Text t, Options& o) { return parse_depth(t, o.stacks.emplace()); }},
    {"DEFAULT_STACKS", "a number from 0 to 64",
     [](Text t, Options& o) { return parse_depth(t, o.default_stacks); }},
    {"CHECKS", "fast, basic, full or guard", parse_checks},
    {"GUARD", "a shorter list",
     [](Text t, Options& o) {
       return t.size() < Path().size() && (o.heap.guards.families = t, true);
     }},
    {"GUARD_SAMPLES", "0 or 1",
     [](Text t, Options& o) { return parse_flag(t, o.heap.guards.covers_samples); }},
    {"GUARD_AT", "end or start",
     [](Text t, Options& o) {
       return choose(t, o.heap.guards.are_at_start, {{"end", false}, {"start", true}});
     }},
    {"GUARD_BUDGET", "a size, such as 4G",
     [](Text t, Options& o) {
       return parse_size(t, o.heap.guards.budget_bytes) && o.heap.guards.budget_bytes != 0;
     }},
    {"RESERVE", "a size, such as 0, 512K or 64M", parse_reserve},
    {"LARGE_PAGES", "0 or 1", [](Text t, Options& o) { return parse_flag(t, o.heap.large_pages); }},
    {"PLACEMENT", "largest, best, first or next", parse_placement},
    {"PAGE_SIZE", "a power of two up to 64K", parse_page_size},
};

// Tells whether two names differ by one missing, added or changed letter, or by two swapped ones.
// Only such a name is taken for a typo, since any other may be some script's own variable.
bool is_near(std::string_view a, std::string_view b) noexcept {
  while (!a.empty() && !b.empty() && a.front() == b.front()) a.remove_prefix(1), b.remove_prefix(1);
  while (!a.empty() && !b.empty() && a.back() == b.back()) a.remove_suffix(1), b.remove_suffix(1);
  return (a.size() <= 1 && b.size() <= 1) ||
         (a.size() == 2 && b.size() == 2 && a[0] == b[1] && a[1] == b[0]);
}

std::optional<BadOption> parse_entry(std::string_view entry, Options& options) noexcept {
  const std::size_t equals = entry.find('=');
  if (entry.starts_with("LSAN_OPTIONS="))
    options.lsan_suppressions = leaks::suppression_file_in(entry.substr(equals + 1));
  if (!entry.starts_with(kPrefix) || equals == std::string_view::npos || equals + 1 == entry.size())
    return std::nullopt;
  const std::string_view name = entry.substr(kPrefix.size(), equals - kPrefix.size());
  for (const Variable& variable : kVariables) {
    if (variable.name != name) continue;
    if (variable.parse(entry.substr(equals + 1), options)) return std::nullopt;
    return BadOption{entry, variable.expected, {}};
  }
  for (const Variable& variable : kVariables) {
    if (is_near(variable.name, name)) return BadOption{entry, nullptr, variable.name};
  }
  return std::nullopt;
}

}  // namespace

bool parse_path(std::string_view text, Path& path, Percent percent) noexcept {
  std::size_t length = 0;
  if (Path directory;
      !text.starts_with('/') && getcwd(directory.data(), directory.size()) != nullptr) {
    for (const char* c = directory.data(); *c != '\0' && length + 3 <= path.size(); ++c) {
      path[length++] = *c;
      if (*c == '%' && percent == Percent::kStartsPattern) path[length++] = '%';
    }
    path[length++] = '/';
  }
  const bool fits = length + text.size() < path.size();
  path[fits ? length + text.copy(&path[length], text.size()) : 0] = '\0';
  return fits;
}

void parse_options(const char* const* environment, Options& options) noexcept {
  for (; environment != nullptr && *environment != nullptr; ++environment) {
    const std::optional<BadOption> bad = parse_entry(*environment, options);
    if (bad && options.bad_count < options.bad.size()) options.bad[options.bad_count++] = *bad;
  }
  if (options.production) prepare_for_production(options);
  prepare_for_guards(options);
  if (options.snapshot_signal != 0 && options.snapshot[0] == '\0')
    parse_output("pagefam-%p-%n.json", options.snapshot);
}

}  // namespace pagefam::process
