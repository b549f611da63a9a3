// A GoogleTest suite of short tests that do little but allocate, to time the leak listener.
#include <gtest/gtest.h>

#include <map>
#include <string>
#include <vector>

namespace {

constexpr int kTests = 1000;
constexpr int kWords = 2000;

using Index = testing::TestWithParam<int>;

TEST_P(Index, FindsEveryWord) {
  std::map<std::string, std::vector<int>> places;
  for (int i = 0; i < kWords; ++i)
    places["a word of some length " + std::to_string((i * 31 + GetParam()) % 500)].push_back(i);
  EXPECT_EQ(places.size(), 500U);
}

INSTANTIATE_TEST_SUITE_P(Seeds, Index, testing::Range(0, kTests));

}  // namespace
