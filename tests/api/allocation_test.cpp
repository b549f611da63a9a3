// Tests trailing bytes, strings, run-time families and planned failures.
#include "support/support.hpp"

namespace {

struct Message {
  size_t length;
};
PF_FAMILY(Message);

size_t bytes_of(const char* family) { return pf_family_usage(pf_find(family)).live_bytes; }

TEST(Allocation, TrailingBytesCountUnderTheTypeAtTheirExactSize) {
  for (const size_t extra : {0, 1, 17, 1000, 8184, 8185, 100'000, 2'000'000}) {
    for (size_t round = 0; round < (extra < 10'000 ? kHot : 10); ++round) {
      Message* message = xcalloc_extra(Message, extra);
      auto* bytes = reinterpret_cast<char*>(message);
      ASSERT_EQ(bytes_of("Message"), sizeof(Message) + extra);
      ASSERT_EQ(bytes[0] + bytes[sizeof(Message) + extra - 1], 0);
      std::memset(bytes, 1, sizeof(Message) + extra);
      message = xrealloc_extra(message, Message, 2 * extra);
      ASSERT_EQ(bytes_of("Message"), sizeof(Message) + 2 * extra);
      ASSERT_EQ(reinterpret_cast<char*>(message)[sizeof(Message) + extra - 1], 1);
      xfree(message);
    }
  }
  EXPECT_EQ(xmalloc_extra(Message, SIZE_MAX - 3), nullptr);
  EXPECT_EQ(errno, ENOMEM);
}

TEST(Allocation, StringsAreCopiedAtTheirCallersLine) {
  const pagefam::LeakScope scope;
  const std::array<char, 3> unended{'a', 'b', 'c'};
  const int line = __LINE__ + 1;
  char* texts[] = {pf_strdup(""), pf_strndup(unended.data(), 3), pf_strndup("ab", 9), nullptr};
  EXPECT_EQ(pf_asprintf(&texts[3], "%300d", 7), 300);
  EXPECT_THAT(std::vector<std::string>(texts, texts + 4),
              testing::ElementsAre("", "abc", "ab", std::string(299, ' ') + '7'));
  std::map<int, size_t> bytes_by_line;
  scope.for_each_leak([&](const pf_leak& leak) { bytes_by_line[leak.line] += leak.bytes; });
  EXPECT_EQ(bytes_by_line, (std::map<int, size_t>{{line, 8}, {line + 1, 301}}));
  for (char* text : texts) xfree(text);
  EXPECT_EQ(pf_strdup(nullptr), nullptr);
  EXPECT_EQ(errno, EINVAL);
}

TEST(Allocation, ARunTimeFamilyZeroesAndResizes) {
  pf_family* family = fresh_family(24);
  for (size_t round = 0; round < kHot; ++round) {
    auto* block = static_cast<char*>(pf_calloc(family, 2));
    ASSERT_EQ(block[47], 0);
    block[47] = 'x';
    block = static_cast<char*>(pf_realloc(block, family, 5));
    ASSERT_EQ(std::pair(block[47], pf_family_usage(family).live_bytes),
              std::pair('x', size_t{120}));
    ASSERT_EQ(pf_realloc(block, family, SIZE_MAX / 2), nullptr);
    ASSERT_EQ(pf_realloc(block, nullptr, 1), nullptr);
    pf_free(pf_realloc(block, family, 2));
  }
}

TEST(Allocation, ExactlyTheNthFailsEvenOnTheInlinePath) {
  const auto which_fail = [] {
    std::string failed;
    void* block = xmalloc(Message, 1);
    failed += block == nullptr ? "1" : "";
    void* larger = xrealloc(block, Message, 2);
    failed += larger == nullptr ? "2" : "";
    xfree(larger != nullptr ? larger : block);
    char* text = nullptr;
    failed += pf_asprintf(&text, "x") == -1 && errno == ENOMEM ? "3" : "";
    xfree(text);
    return failed;
  };
  for (size_t nth = 1; nth <= 4; ++nth) {
    for (size_t round = 0; round < kHot; ++round) ASSERT_EQ(which_fail(), "");
    pf_fail_nth(nth);
    EXPECT_EQ(which_fail(), nth <= 3 ? std::to_string(nth) : "");
    EXPECT_EQ(pf_fail_nth(0), nth <= 3 ? 0U : 1U);
  }
}

}  // namespace
