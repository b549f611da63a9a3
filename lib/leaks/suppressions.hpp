// The rules of a suppression file: parsing them, and matching them against leaks.
#pragma once

#include <optional>
#include <string_view>

#include "stats/snapshot.hpp"

namespace pagefam::leaks {

struct Rule {
  enum class Kind { kLeak, kType, kValgrind };

  Kind kind;
  std::string pattern;                // A rule of Valgrind's has its name here.
  int line;                           // This is 0 for a rule that is built into the program.
  std::vector<std::string> frames{};  // These are the lines of a rule of Valgrind's.
  std::string file{};

  std::string text() const {
    return kind == Kind::kValgrind ? '{' + pattern + '}'
                                   : (kind == Kind::kLeak ? "leak:" : "type:") + pattern;
  }
};

struct Suppressions {
  struct BadLine {
    int line;
    std::string text;
    const char* reason;
  };

  // Parses a file's bytes, in UTF-8, UTF-16 or UTF-32. Good lines are kept even if others are bad.
  static Suppressions parse(std::string_view bytes);

  struct Match {
    std::size_t rule;
    bool is_through_main;  // Nothing matched but main as a caller, which nearly every stack has.
  };

  // Gives the first rule that matches.
  std::optional<Match> match(std::string_view family, const stats::Location& location) const;

  std::vector<Rule> rules;
  std::vector<BadLine> bad_lines;
  // The first rule that is not UTF-8, or 0. It is kept, since a file's name may have those bytes.
  int legacy_line = 0;
};

// A pattern matches any part of a text. `*` is anything; `^` and `$` tie it to the ends.
bool matches(std::string_view pattern, std::string_view text) noexcept;

}  // namespace pagefam::leaks
