// A matcher for the text of reports and messages, shared by every test.
#pragma once

#include <gmock/gmock.h>

using testing::AllOf, testing::ContainsRegex, testing::ElementsAre, testing::Not,
    testing::StartsWith;

// Says is HasSubstr without two ways to pass by accident. An empty part matches only empty text,
// and a number must match whole, so that "a.c:20" is not found in "a.c:200". A regular expression
// that ends in a number needs a "\\b" for the same reason.
MATCHER_P(Says, part, "") {
  const std::string_view text(arg), wanted(part);
  const auto splits_a_number = [&](size_t at) {
    return at != 0 && at < text.size() && isdigit(text[at - 1]) && isdigit(text[at]);
  };
  if (wanted.empty()) return text.empty();
  for (size_t at = text.find(wanted); at != text.npos; at = text.find(wanted, at + 1)) {
    if (!splits_a_number(at) && !splits_a_number(at + wanted.size())) return true;
  }
  return false;
}
