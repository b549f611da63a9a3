#include "leaks/valgrind_rule.hpp"

#include <fnmatch.h>

#include <algorithm>
#include <array>
#include <climits>
#include <cstdlib>

namespace pagefam::leaks::valgrind_rule {
namespace {

constexpr std::string_view kAnyFrames = "...";
constexpr std::string_view kKinds = "match-leak-kinds:";

// Valgrind's wildcards are * and ?, so what else fnmatch knows is escaped.
bool fits(std::string_view pattern, const std::string& text) {
  std::string escaped;
  for (const char c : pattern) (escaped += c == '[' || c == '\\' ? "\\" : "") += c;
  return fnmatch(escaped.c_str(), text.c_str(), 0) == 0;
}

// Valgrind's first frame is its replacement of the allocator. Which one was called is not recorded
// here, so any will do.
bool fits_allocator(std::string_view line) {
  const std::string_view pattern = line.substr(4);
  if (line.starts_with("src:")) return pattern.starts_with("vg_replace_malloc.c");
  if (line.starts_with("obj:"))
    return pattern == "*" || pattern.find("vgpreload") != std::string_view::npos;
  constexpr const char* kNames[] = {"malloc",   "calloc",        "realloc",        "reallocarray",
                                    "memalign", "aligned_alloc", "posix_memalign", "valloc",
                                    "_Znwm",    "_Znam"};
  return pattern.starts_with("_Znw") || pattern.starts_with("_Zna") ||
         std::ranges::any_of(kNames, [&](const char* name) { return fits(pattern, name); });
}

bool fits_frame(std::string_view line, const stats::Frame& frame, bool is_start_up) {
  std::string_view pattern = line.substr(4);
  if (line.starts_with("obj:")) {
    std::array<char, PATH_MAX> real;  // Valgrind names a library by its file, and not by a link.
    return fits(pattern, frame.module) ||
           (realpath(frame.module.c_str(), real.data()) != nullptr && fits(pattern, real.data()));
  }
  if (line.starts_with("src:")) {
    const std::string file = frame.file.substr(frame.file.rfind('/') + 1);
    return fits(pattern, file) || fits(pattern, file + ':' + std::to_string(frame.line));
  }
  // Valgrind gives symbols with their versions, and makes glibc do without clone3.
  pattern = pattern.substr(0, pattern.find('@'));
  return (is_start_up && pattern == "(below main)") ||
         (pattern == "clone" && frame.function.ends_with("clone3")) ||
         fits(pattern, frame.function) ||
         std::ranges::any_of(frame.symbols, [&](auto& name) { return fits(pattern, name); });
}

}  // namespace

void add(std::span<const std::string_view> lines, int number, Suppressions& to) {
  const auto refuse = [&](std::string_view line, const char* reason) {
    to.bad_lines.push_back({number, std::string(line), reason});
  };
  if (lines.size() < 3 || lines[1].find(':') == std::string_view::npos)
    return refuse("{", "a rule in braces has a name, a kind such as Memcheck:Leak, and frames");
  if (!lines[1].ends_with(":Leak")) return;
  Rule rule{Rule::Kind::kValgrind, std::string(lines[0]), number};
  for (const std::string_view line : lines.subspan(2)) {
    const auto has = [&](const char* word) { return line.find(word) != std::string_view::npos; };
    if (line.starts_with(kKinds)) {
      // What an excused block holds is excused with it, so indirect leaks need no rule.
      if (!has("definite") && !has("all")) return;
    } else if (line == kAnyFrames || line.starts_with("fun:") || line.starts_with("obj:") ||
               line.starts_with("src:")) {
      rule.frames.emplace_back(line);
    } else {
      return refuse(line, "a frame starts with fun:, obj: or src:, or is ...");
    }
  }
  if (rule.frames.empty()) return refuse(lines[0], "the rule has no frames");
  to.rules.push_back(std::move(rule));
}

// Follows every way at once in which the lines can be laid on the stack. A place is the number of
// frames that are used up, of which the allocator is the first.
bool matches(const Rule& rule, const stats::Location& location) {
  const std::span<const stats::Frame> stack =
      location.stack.empty() ? std::span(&location.site, 1) : std::span(location.stack);
  std::vector<bool> reached(stack.size() + 2);
  reached[0] = true;
  for (const std::string& line : rule.frames) {
    std::vector<bool> next(reached.size());
    for (std::size_t place = 0; place < reached.size(); ++place) {
      if (!reached[place]) continue;
      if (line == kAnyFrames) {
        std::fill(next.begin() + static_cast<std::ptrdiff_t>(place), next.end(), true);
      } else if (place == 0) {
        next[1] = fits_allocator(line);
      } else if (place <= stack.size()) {
        const stats::Frame& frame = stack[place - 1];
        if (fits_frame(line, frame, place + location.start_up_frames > stack.size()))
          next[place + 1] = true;
        // Valgrind shows inlined calls only where it can read them, so a rule may leave them out.
        if (frame.is_inlined) reached[place + 1] = true;
      }
    }
    reached = std::move(next);
  }
  return std::ranges::count(reached, true) != 0;
}

}  // namespace pagefam::leaks::valgrind_rule
