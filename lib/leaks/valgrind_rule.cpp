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
// Valgrind records this many frames unless told otherwise, and reads no more of a rule.
constexpr std::size_t kUsualDepth = 12;

// Valgrind's wildcards are * and ?, so what else fnmatch knows is escaped.
bool fits(std::string_view pattern, std::string_view text) {
  std::string escaped;
  for (const char c : pattern) (escaped += c == '[' || c == '\\' ? "\\" : "") += c;
  return fnmatch(escaped.c_str(), std::string(text).c_str(), 0) == 0;
}

// Gives the names under which Valgrind can show an allocator, with a space between them. Its
// replacements call each other, so a stack can start with more than one.
std::string_view spellings_of(std::string_view allocator) noexcept {
  constexpr std::pair<std::string_view, std::string_view> kSpellings[] = {
      {"malloc", "malloc"},
      {"calloc", "calloc"},
      {"realloc", "realloc reallocarray malloc"},
      {"operator new(",
       "_Znwm _ZnwmRKSt9nothrow_t _ZnwmSt11align_val_t _ZnwmSt11align_val_tRKSt9nothrow_t"},
      {"operator new[",
       "_Znam _ZnamRKSt9nothrow_t _ZnamSt11align_val_t _ZnamSt11align_val_tRKSt9nothrow_t"}};
  for (const auto& [start, spellings] : kSpellings) {
    if (allocator.starts_with(start)) return spellings;
  }
  return allocator.empty()
             ? "malloc calloc realloc memalign aligned_alloc posix_memalign _Znwm _Znam"
             : "memalign aligned_alloc posix_memalign valloc pvalloc";
}

// Valgrind's first frame is its replacement of the allocator. For a typed block any will do.
bool fits_allocator(std::string_view line, std::string_view allocator) {
  const std::string_view pattern = line.substr(4);
  if (line.starts_with("src:")) return pattern.starts_with("vg_replace_malloc.c");
  if (line.starts_with("obj:"))
    return pattern == "*" || pattern.find("vgpreload") != std::string_view::npos;
  return (allocator.empty() && (pattern.starts_with("_Znw") || pattern.starts_with("_Zna"))) ||
         stats::any_part(spellings_of(allocator), ' ',
                         [&](std::string_view name) { return fits(pattern, name); });
}

bool fits_frame(std::string_view line, const stats::Frame& frame, bool is_start_up) {
  std::string_view pattern = line.substr(4);
  if (line.starts_with("obj:")) {
    std::array<char, PATH_MAX> real;  // Valgrind names a library by its file, and not by a link.
    return fits(pattern, frame.module) ||
           (realpath(frame.module.data(), real.data()) != nullptr && fits(pattern, real.data()));
  }
  if (line.starts_with("src:")) {
    const std::string file(frame.file.substr(frame.file.rfind('/') + 1));
    return fits(pattern, file) || fits(pattern, file + ':' + std::to_string(frame.line));
  }
  // Valgrind gives symbols with their versions, and makes glibc do without clone3.
  pattern = pattern.substr(0, pattern.find('@'));
  return (is_start_up && pattern == "(below main)") ||
         (frame.is_inlined && pattern == "UnknownInlinedFun") ||
         (pattern == "clone" && frame.function.ends_with("clone3")) ||
         fits(pattern, frame.function) ||
         stats::any_part(frame.symbols, '\n',
                         [&](std::string_view name) { return fits(pattern, name); });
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
  // Where the stack may have been cut short, the rest of a longer rule is left out.
  const std::size_t depth =
      1 + stack.size() -
      static_cast<std::size_t>(std::ranges::count(stack, true, &stats::Frame::is_inlined));
  const bool may_be_cut = depth >= kUsualDepth && location.start_up_frames == 0;
  for (const std::string& line :
       std::span(rule.frames).first(std::min(rule.frames.size(), may_be_cut ? depth : SIZE_MAX))) {
    std::vector<bool> next(reached.size());
    for (std::size_t place = 0; place < reached.size(); ++place) {
      if (!reached[place]) continue;
      if (line == kAnyFrames) {
        std::fill(next.begin() + static_cast<std::ptrdiff_t>(place), next.end(), true);
        continue;
      }
      const bool is_wild = line.ends_with(":*");
      if ((place == 0 || (place == 1 && !is_wild)) && fits_allocator(line, location.allocator))
        next[1] = true;
      // Valgrind may take what lies above the first frame of a stripped program for more frames.
      if (place > stack.size() && location.start_up_frames != 0 && line == "obj:*")
        next[place] = true;
      if (place != 0 && place <= stack.size()) {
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

bool names_main_alone(const Rule& rule) {
  return std::ranges::count(rule.frames, "fun:main") != 0 &&
         std::ranges::count(rule.frames, kAnyFrames) != 0 &&
         std::ranges::all_of(rule.frames, [](const std::string& line) {
           return line == kAnyFrames || line == "fun:main" || fits_allocator(line, "");
         });
}

}  // namespace pagefam::leaks::valgrind_rule
