#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "stats/snapshot.hpp"

namespace pagefam::leaks {

struct Rule {
  enum class Kind : bool { kLeak, kType };

  Kind kind;
  std::string pattern;
  int line;

  std::string text() const { return (kind == Kind::kLeak ? "leak:" : "type:") + pattern; }
};

struct Suppressions {
  struct BadLine {
    int line;
    std::string text;
    const char* reason;
  };

  // The bytes of a file in UTF-8 or UTF-16. Good lines are kept even if others are bad.
  static Suppressions parse(std::string_view bytes);

  // The index of the first rule that matches.
  std::optional<std::size_t> match(std::string_view family, const stats::Location& location) const;

  std::vector<Rule> rules;
  std::vector<BadLine> bad_lines;
};

// A pattern matches any part of a text. `*` is anything; `^` and `$` tie it to the ends.
bool matches(std::string_view pattern, std::string_view text) noexcept;

}  // namespace pagefam::leaks
