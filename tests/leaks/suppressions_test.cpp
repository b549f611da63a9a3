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

TEST(Suppressions, ALegacyCodePageIsNoticedInRulesAndNotInComments) {
  EXPECT_EQ(Suppressions::parse("# caf\xE9\nleak:café\n").legacy_line, 0);
  const Suppressions parsed = Suppressions::parse("leak:a\nleak:caf\xE9\n");
  EXPECT_EQ(std::pair(parsed.legacy_line, parsed.rules.size()), std::pair(2, size_t{2}));
}

TEST(Suppressions, OnlyValgrindsRulesForDefiniteLeaksAreKept) {
  EXPECT_EQ(rules_of("{\n a\n Memcheck:Cond\n fun:f\n}\n"
                     "{\n b\n Memcheck:Param\n write(buf)\n fun:f\n}\n"
                     "{\n c\n Memcheck:Leak\n match-leak-kinds: possible,reachable\n fun:*\n}\n"
                     "{\r\n d #1\r\n # why\r\n Memcheck:Leak\r\n fun:*\r\n}\r\nleak:e\n"),
            (Lines{"18 {d #1}", "24 leak:e"}));
  for (const char* bad : {"{\na\nMemcheck:Leak\nfun:f\n", "{\na\nMemcheck:Leak\nf\n}", "{\n}"})
    EXPECT_EQ(rules_of(bad), Lines{"1 bad"}) << bad;
}

TEST(Suppressions, AValgrindRuleMatchesFromTheAllocatorOutwards) {
  pagefam::stats::Location location;
  location.stack = {{"grow", "src/a.c", 5, "/bin/app", 0, "", {}, {}, true},
                    {"ns::f()", "src/a.c", 9, "/bin/app", 0, "", {}, {"_ZN2ns1fEv"}},
                    {"main", "b.c", 2, "/bin/app"}};
  const auto suppresses = [&](const std::string& frames) {
    return Suppressions::parse("{\nname\nMemcheck:Leak\n" + frames + "\n}")
        .match("t", location)
        .has_value();
  };
  for (const char* frames :
       {"fun:malloc", "fun:*alloc\nfun:grow\nfun:_ZN2ns?fEv\nfun:main", "fun:_Znwm\nfun:_ZN2ns*",
        "...\nfun:main@@V_1", "fun:calloc\n...\nsrc:a.c:9\nobj:/bin/*\n..."}) {
    EXPECT_TRUE(suppresses(frames)) << frames;
  }
  for (const char* frames : {"fun:grow", "fun:malloc\nfun:main", "...\nfun:mai", "...\nsrc:a.c:6",
                             "...\nfun:main\nfun:*", "...\nobj:/lib/*"}) {
    EXPECT_FALSE(suppresses(frames)) << frames;
  }
}

}  // namespace
