#include "leaks/suppressions.hpp"

#include <algorithm>

#include "base/decode.hpp"
#include "leaks/valgrind_rule.hpp"

namespace pagefam::leaks {
namespace {

bool remove_prefix(std::string_view& text, std::string_view prefix) noexcept {
  if (!text.starts_with(prefix)) return false;
  text.remove_prefix(prefix.size());
  return true;
}

bool remove_suffix(std::string_view& text, std::string_view suffix) noexcept {
  if (!text.ends_with(suffix)) return false;
  text.remove_suffix(suffix.size());
  return true;
}

std::string_view trim(std::string_view text) noexcept {
  // A no-break space comes with text pasted from a page, and a BOM with files joined by cat.
  constexpr std::string_view kBlanks[] = {" ", "\t", "\f", "\v", "\xC2\xA0", "\xEF\xBB\xBF"};
  const auto strip = [&](std::string_view blank) {
    return remove_prefix(text, blank) || remove_suffix(text, blank);
  };
  while (std::ranges::any_of(kBlanks, strip)) {
  }
  return text;
}

std::string_view take_line(std::string_view& text) noexcept {
  const std::string_view line = text.substr(0, text.find_first_of("\r\n"));
  text.remove_prefix(line.size());
  remove_prefix(text, "\r");
  remove_prefix(text, "\n");
  return line;
}

std::string_view without_comment(std::string_view line) noexcept {
  if (line.starts_with('#')) return {};
  // Within a line, # starts a comment only after a blank, because the names of lambdas contain one.
  return trim(line.substr(0, std::min(line.find(" #"), line.find("\t#"))));
}

// Reads from the line after an opening brace up to the closing one.
void take_valgrind_rule(std::string_view& text, int& number, Suppressions& result) {
  const int first = number;
  std::vector<std::string_view> lines;
  while (!text.empty()) {
    const std::string_view line = trim(take_line(text));
    ++number;
    if (line == "}") return valgrind_rule::add(lines, first, result);
    if (!line.empty() && !line.starts_with('#')) lines.push_back(line);
  }
  result.bad_lines.push_back({first, "{", "it has no closing }"});
}

}  // namespace

Suppressions Suppressions::parse(std::string_view bytes) {
  Suppressions result;
  const std::string decoded = to_utf8(bytes);
  std::string_view text = decoded;
  for (int number = 1; !text.empty(); ++number) {
    const std::string_view line = without_comment(trim(take_line(text)));
    if (line == "{") take_valgrind_rule(text, number, result);
    if (line.empty() || line == "{") continue;
    if (result.legacy_line == 0 && !is_utf8(line)) result.legacy_line = number;
    const std::size_t colon = line.find(':');
    const std::string_view kind =
        colon != std::string_view::npos ? trim(line.substr(0, colon)) : "";
    const std::string_view pattern = trim(line.substr(colon + 1));
    if (kind != "leak" && kind != "type") {
      result.bad_lines.push_back({number, std::string(line), "a rule starts with leak: or type:"});
    } else if (pattern.empty()) {
      result.bad_lines.push_back({number, std::string(line), "the pattern is empty"});
    } else {
      result.rules.push_back(
          {kind == "leak" ? Rule::Kind::kLeak : Rule::Kind::kType, std::string(pattern), number});
    }
  }
  return result;
}

std::optional<std::size_t> Suppressions::match(std::string_view family,
                                               const stats::Location& location) const {
  const auto found = std::ranges::find_if(rules, [&](const Rule& rule) {
    if (rule.kind == Rule::Kind::kType) return matches(rule.pattern, family);
    if (rule.kind == Rule::Kind::kValgrind) return valgrind_rule::matches(rule, location);
    const auto frame_matches = [&](const stats::Frame& frame) {
      return matches(rule.pattern, frame.function) || matches(rule.pattern, frame.file) ||
             matches(rule.pattern, frame.module) ||
             std::ranges::any_of(frame.aliases,
                                 [&](auto& name) { return matches(rule.pattern, name); });
    };
    return frame_matches(location.site) ||
           std::any_of(location.stack.begin(),
                       location.stack.end() - static_cast<std::ptrdiff_t>(location.start_up_frames),
                       frame_matches);
  });
  if (found == rules.end()) return std::nullopt;
  return static_cast<std::size_t>(found - rules.begin());
}

bool matches(std::string_view pattern, std::string_view text) noexcept {
  if (text.empty()) return false;
  bool at_start = remove_prefix(pattern, "^");
  const bool at_end = remove_suffix(pattern, "$");
  for (;; at_start = false) {
    const std::string_view part = pattern.substr(0, pattern.find('*'));
    const bool last = part.size() == pattern.size();
    if (last && at_end) return at_start ? text == part : text.ends_with(part);
    const std::size_t at = text.find(part);
    if (at == std::string_view::npos || (at_start && at != 0)) return false;
    if (last) return true;
    text.remove_prefix(at + part.size());
    pattern.remove_prefix(part.size() + 1);
  }
}

}  // namespace pagefam::leaks
