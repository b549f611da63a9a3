// The environment variables. Parsing them does not allocate, because it may happen inside the first
// call of malloc.
#pragma once

#include <array>
#include <climits>
#include <optional>
#include <string_view>

#include <pagefam/pagefam.h>

#include "heap/pages/settings.hpp"

namespace pagefam::process {

enum class LeakMode { kOff, kReport, kFail };

// When a typed block counts as a leak.
enum class Typed : bool { kLeaksIfLive, kLeaksIfUnreachable };

// A path is absolute, so that a chdir does not move it, or empty if the option is not set.
using Path = std::array<char, PATH_MAX>;

struct BadOption {
  std::string_view entry;  // NAME=value
  const char* expected;    // This is null if it is the name that is wrong.
  std::string_view meant;
};

// These say when profiles are written to files. A 0 turns a trigger off.
struct ProfileOptions {
  Path directory{};
  std::uint64_t seconds_between = 0;
  std::size_t peak_margin = 25;
  bool is_margin_in_percent = true;
  std::size_t near_bytes = 0;
  std::size_t kept = 8;
};

struct Options {
  bool prints_at_exit() const noexcept { return usage || sites || reachable; }

  heap::Settings heap;
  std::size_t page_size = 0;
  std::optional<std::size_t> stacks;
  std::size_t default_stacks = 0;  // A runner sets this, and `stacks` overrules it.
  LeakMode leaks = LeakMode::kReport;
  std::optional<LeakMode> children;
  Typed typed = Typed::kLeaksIfLive;
  std::size_t fail_nth = 0;
  std::uint64_t fail_stack = 0;
  int parent = 0;    // Every other process counts as a child.
  int receipt = -1;  // The id of the memory in which `pagefam run` learns that the check ran.
  int exit_code = 23;
  bool usage = false;
  bool sites = false;
  bool reachable = false;
  bool basic_checks = false;  // PAGEFAM_CHECKS=basic was set, which holds even under a sanitizer.
  bool fast_checks = false;  // So was PAGEFAM_CHECKS=fast, which also keeps a run from being exact.
  bool watch = false;
  bool production = false;
  ProfileOptions profiles;
  bool checks_on_signal = false;
  int snapshot_signal = 0;
  Path report{};
  Path snapshot{};
  // These lie in the environment.
  std::string_view suppressions;
  std::string_view lsan_suppressions;  // It is the file that LSAN_OPTIONS names.
  std::string_view wrappers;
  // `pagefam suite` sets these three.
  Path records{};
  std::string_view programs;     // counted_programs.hpp describes this list.
  std::string_view suite_rules;  // The command applies these files, so the process need not.

  std::array<BadOption, 16> bad{};
  std::size_t bad_count = 0;
};

// `environment` is a null-terminated array of NAME=value, which must outlive `options`.
void parse_options(const char* const* environment, Options& options) noexcept;

// Makes a path absolute, or gives false if it is too long. In a pattern, a % that comes from the
// working directory is doubled.
enum class Percent : bool { kPlain, kStartsPattern };
bool parse_path(std::string_view text, Path& path, Percent percent) noexcept;

}  // namespace pagefam::process
