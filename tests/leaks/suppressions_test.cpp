// Tests how suppression files are read and what their rules match.
#include "leaks/suppressions.hpp"

#include <gtest/gtest.h>

namespace {

using pagefam::leaks::matches;
using pagefam::leaks::Suppressions;
using Lines = std::vector<std::string>;

Lines rules_of(std::string_view bytes) {
  const Suppressions parsed = Suppressions::parse(bytes);
  Lines rules;
  for (const auto& rule : parsed.rules)
    rules.push_back(std::to_string(rule.line) + ' ' + rule.text());
  for (const auto& bad : parsed.bad_lines) rules.push_back(std::to_string(bad.line) + " bad");
  return rules;
}

template <class Unit>
std::string bytes_of(std::basic_string_view<Unit> text, bool big_endian) {
  std::string bytes;
  for (const Unit unit : text) {
    for (size_t i = 0; i < sizeof unit; ++i)
      bytes += static_cast<char>(unit >> 8 * (big_endian ? sizeof unit - 1 - i : i));
  }
  return bytes;
}

TEST(Suppressions, PatternsMatchAnyPartUnlessTied) {
  for (const char* pattern :
       {"session", "^open", "open*n", "_session$", "^open_session$", "*", "^o*_*n$", "s*s*n"}) {
    EXPECT_TRUE(matches(pattern, "open_session")) << pattern;
  }
  for (const char* pattern :
       {"close", "^session", "open$", "^open$", "session*open", "^open_session*n$"}) {
    EXPECT_FALSE(matches(pattern, "open_session")) << pattern;
  }
  EXPECT_FALSE(matches("*", ""));
}

TEST(Suppressions, AFileReadsTheSameHoweverItWasSaved) {
  const Lines expected{"2 leak:café😀", "4 type:a b"};
  EXPECT_EQ(rules_of("# c\nleak:café😀\n\ntype:a b\n"), expected);
  EXPECT_EQ(rules_of("\xEF\xBB\xBF# c\r\n  leak : café😀\t\r\n \r\ntype:a b # why"), expected);
  EXPECT_EQ(rules_of("# c\rleak:café😀\xC2\xA0\r\rtype:a b\r"), expected);
  for (const bool big_endian : {false, true}) {
    EXPECT_EQ(rules_of(bytes_of<char16_t>(u"\uFEFF# c\r\nleak:café😀\r\n\r\ntype:a b", big_endian)),
              expected);
    EXPECT_EQ(rules_of(bytes_of<char16_t>(u"# c\nleak:café😀\n\ntype:a b\n", big_endian)), expected);
    EXPECT_EQ(rules_of(bytes_of<char32_t>(U"\uFEFF# c\nleak:café😀\n\ntype:a b\n", big_endian)),
              expected);
  }
}

TEST(Suppressions, BadLinesAreNumberedAndGoodOnesKept) {
  EXPECT_EQ(rules_of("leek:a\nleak:ns::f\nleak:\nleak\n"),
            (Lines{"2 leak:ns::f", "1 bad", "3 bad", "4 bad"}));
}

TEST(Suppressions, ARuleMatchesFunctionFileModuleOrTypeInAnyFrame) {
  const pagefam::stats::Location location{{"inner", "a.c", 1, "/bin/app", 0},
                                          {{"outer", "b.c", 2, "/lib/libz.so", 0}}};
  for (const char* rule :
       {"leak:inner", "leak:a.c$", "leak:app", "leak:^outer", "leak:libz.so", "type:^emp_t$"}) {
    EXPECT_TRUE(Suppressions::parse(rule).match("emp_t", location)) << rule;
  }
  EXPECT_FALSE(Suppressions::parse("leak:emp_t\ntype:inner").match("emp_t", location));
}

}  // namespace
