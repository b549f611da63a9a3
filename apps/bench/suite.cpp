// A GoogleTest suite of short tests that do little but allocate, to time the leak listener.
#include <gtest/gtest.h>

#include <map>
#include <string>
#include <vector>

#include <pagefam/xmalloc.h>

namespace {

constexpr int kTests = 1000;
constexpr int kWords = 2000;

struct place_t {
  int offset;
};

using Index = testing::TestWithParam<int>;

TEST_P(Index, FindsEveryWord) {
  PF_REGISTER(place_t);
  std::map<std::string, std::vector<place_t*>> places;
  for (int i = 0; i < kWords; ++i)
    places["a word of some length " + std::to_string((i * 31 + GetParam()) % 500)].push_back(
        xmalloc(place_t, 1));
  EXPECT_EQ(places.size(), 500U);
  for (const auto& [word, list] : places) {
    for (place_t* place : list) xfree(place);
  }
}

INSTANTIATE_TEST_SUITE_P(Seeds, Index, testing::Range(0, kTests));

}  // namespace
