#include "report/rule_reader.hpp"

#include <cstring>

#include "base/bytes.hpp"
#include "os/files.hpp"
#include "report/wording.hpp"

namespace pagefam::report {

RuleProblems add_rules(std::string_view text, const std::string& source,
                       leaks::Suppressions& rules) {
  constexpr std::size_t kMostBadLines = 10;
  constexpr std::size_t kQuotedBytes = 80;
  leaks::Suppressions parsed = leaks::Suppressions::parse(text);
  for (leaks::Rule& rule : parsed.rules) rules.rules.emplace_back(std::move(rule)).file = source;

  RuleProblems problems;
  const auto at = [&](int line) { return printable(source) + ':' + std::to_string(line) + ": "; };
  if (parsed.legacy_line != 0) {
    problems.warnings.push_back(
        at(parsed.legacy_line) +
        "this line is not UTF-8, and so may not match. The file seems to be in a "
        "legacy code page, such as Windows-1252. Save it as UTF-8.");
  }
  const std::size_t shown = std::min(parsed.bad_lines.size(), kMostBadLines);
  for (const auto& bad : std::span(parsed.bad_lines).first(shown)) {
    problems.errors.push_back(at(bad.line) + "bad suppression \"" +
                              printable(bad.text.substr(0, kQuotedBytes)) + "\": " + bad.reason);
  }
  if (const std::size_t more = parsed.bad_lines.size() - shown; more != 0)
    problems.errors.push_back(printable(source) + ": " + count_of(more, "more bad line"));
  return problems;
}

RuleProblems add_rule_file(const std::string& path, leaks::Suppressions& rules) {
  // Thousands of rules fit. A larger file was probably named by mistake.
  constexpr std::size_t kLargestFile = kMiB;
  std::string bytes;
  if (os::read_file(path.c_str(), kLargestFile, bytes)) return add_rules(bytes, path, rules);
  const std::string cause = errno == EFBIG ? "it is larger than 1 MiB" : std::strerror(errno);
  return {{"cannot read the suppression file " + printable(path) + ": " + cause}, {}};
}

}  // namespace pagefam::report
