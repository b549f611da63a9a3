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

// Valgrind starts each line of its own with its process id, as in ==812== or --812--.
bool is_valgrinds_own(std::string_view line) noexcept {
  const std::size_t end = line.find_first_not_of("0123456789", 2);
  return (line.starts_with("==") || line.starts_with("--")) && end > 2 && end < line.size() &&
         line.substr(end, 2) == line.substr(0, 2);
}

bool names_frame(std::string_view pattern, const stats::Frame& frame) {
  const auto fits = [&](std::string_view name) { return matches(pattern, name); };
  return fits(frame.function) || fits(frame.file) || fits(frame.module) ||
         stats::any_part(frame.aliases, '\n', fits);
}

// What runs constructors is among the outermost frames too, but does not lie under all code.
bool runs_constructors(const stats::Frame& frame) noexcept {
  return frame.module.find("/ld-") != std::string_view::npos ||
         frame.function.starts_with("call_init");
}

// Gives nothing unless a rule in LeakSanitizer's syntax matches, and then whether only main did.
std::optional<bool> match_frames(std::string_view pattern, const stats::Location& location) {
  // gcc's LeakSanitizer puts a prefix on the names of the C functions.
  const bool is_prefixed = pattern.find("interceptor_") != std::string_view::npos;
  if (matches(pattern, (is_prefixed ? "__interceptor_" : "") + location.allocator.string()) &&
      !location.allocator.empty())
    return false;
  if (names_frame(pattern, location.site)) return false;
  std::optional<bool> is_through_main;
  for (std::size_t at = 0; at < location.stack.size(); ++at) {
    const stats::Frame& frame = location.stack[at];
    const bool starts_thread =
        at + location.start_up_frames >= location.stack.size() && !runs_constructors(frame);
    if (starts_thread || !names_frame(pattern, frame)) continue;
    if (frame.function != "main") return false;
    is_through_main = true;
  }
  return is_through_main;
}

}  // namespace

Suppressions Suppressions::parse(std::string_view bytes) {
  Suppressions result;
  const std::string decoded = to_utf8(bytes);
  std::string_view text = decoded;
  for (int number = 1; !text.empty(); ++number) {
    const std::string_view line = without_comment(trim(take_line(text)));
    if (line == "{") take_valgrind_rule(text, number, result);
    if (line.empty() || line == "{" || is_valgrinds_own(line)) continue;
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

std::optional<Suppressions::Match> Suppressions::match(std::string_view family,
                                                       const stats::Location& location) const {
  for (std::size_t index = 0; index < rules.size(); ++index) {
    const Rule& rule = rules[index];
    if (rule.kind == Rule::Kind::kType && matches(rule.pattern, family)) return Match{index, false};
    if (rule.kind == Rule::Kind::kValgrind && valgrind_rule::matches(rule, location))
      return Match{index,
                   valgrind_rule::names_main_alone(rule) && location.site.function != "main"};
    if (rule.kind != Rule::Kind::kLeak) continue;
    if (const std::optional<bool> is_through_main = match_frames(rule.pattern, location))
      return Match{index, *is_through_main};
  }
  return std::nullopt;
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
