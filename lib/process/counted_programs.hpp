// Which programs of a suite are checked. The command makes the list, and each process reads it.
#pragma once

#include "leaks/suppressions.hpp"

namespace pagefam::process {

// The list has a rule on each line: + or -, and then a pattern as in suppressions. The first rule
// that matches decides. A pattern with a slash is for the whole path, and any other for the file's
// name.
inline bool is_counted(std::string_view program, std::string_view list) noexcept {
  bool counts = true;
  stats::any_part(list, '\n', [&](std::string_view rule) {
    const bool is_for_path = rule.find('/') != std::string_view::npos;
    if (!leaks::matches(rule.substr(1),
                        is_for_path ? program : program.substr(program.rfind('/') + 1)))
      return false;
    counts = rule[0] == '+';
    return true;
  });
  return counts;
}

}  // namespace pagefam::process
