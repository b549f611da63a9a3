// Valgrind's suppressions. Such a rule lists frames from the allocator outwards, by mangled name.
#pragma once

#include <span>

#include "leaks/suppressions.hpp"

namespace pagefam::leaks::valgrind_rule {

// Adds the rule that has these lines between its braces, or else a bad line. A rule for anything
// but definite leaks is left out.
void add(std::span<const std::string_view> lines, int number, Suppressions& to);

bool matches(const Rule& rule, const stats::Location& location);

// Tells whether a rule asks no more of a stack than that main is somewhere in it.
bool names_main_alone(const Rule& rule);

}  // namespace pagefam::leaks::valgrind_rule
