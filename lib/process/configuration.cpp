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

void complain_about(const BadOption& bad) {
  if (bad.expected != nullptr)
    return complain(printable(bad.entry) + " is not valid: expected " + bad.expected);
  complain(printable(bad.entry) + " is not an option: did you mean PAGEFAM_" +
           std::string(bad.meant) + '?');
}

void read_suppressions(const char* path) {
  std::string bytes;
  if (!os::read_file(path, kLargestFile, bytes)) {
    const std::string cause = errno == EFBIG ? "it is larger than 1 MiB" : std::strerror(errno);
    return complain("cannot read the suppression file " + printable(path) +
                    " (PAGEFAM_SUPPRESSIONS): " + cause);
  }
  const auto& bad_lines =
      (immortal<leaks::Suppressions>() = leaks::Suppressions::parse(bytes)).bad_lines;
  for (std::size_t i = 0; i < std::min(bad_lines.size(), kMostBadLines); ++i) {
    complain(printable(path) + ':' + std::to_string(bad_lines[i].line) + ": bad suppression \"" +
             printable(bad_lines[i].text.substr(0, kQuotedBytes)) + "\": " + bad_lines[i].reason);
  }
  if (bad_lines.size() > kMostBadLines)
    complain(printable(path) + ": " +
             report::count_of(bad_lines.size() - kMostBadLines, "more bad line"));
}

}  // namespace

void load() noexcept {
  try {
    suppressions();
    for (std::size_t i = 0; i < options().bad_count; ++i) complain_about(options().bad[i]);
    if (options().suppressions[0] != '\0') read_suppressions(options().suppressions.data());
    report_file::claim();
  } catch (const std::bad_alloc&) {
    sound = false;
    report::log(PF_LOG_ERROR, "pagefam: no memory to read the options");
  }
}

const leaks::Suppressions& suppressions() noexcept { return immortal<leaks::Suppressions>(); }

void complain(std::string_view problem) {
  sound = false;
  report::log(PF_LOG_ERROR, "pagefam: " + std::string(problem));
}

bool is_sound() noexcept { return sound; }

}  // namespace pagefam::process::configuration
