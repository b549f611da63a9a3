// Reads suppression rules, and words what is wrong with them.
#pragma once

#include "leaks/suppressions.hpp"

namespace pagefam::report {

struct RuleProblems {
  std::vector<std::string> errors;
  std::vector<std::string> warnings;
};

// Each adds the good rules to `rules`. `source` names where a text came from.
RuleProblems add_rules(std::string_view text, const std::string& source,
                       leaks::Suppressions& rules);
RuleProblems add_rule_file(const std::string& path, leaks::Suppressions& rules);

}  // namespace pagefam::report
