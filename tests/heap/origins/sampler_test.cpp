// Tests that the sampler picks blocks as often as it says.
#include "heap/origins/sampler.hpp"

#include "heap/pages/settings.hpp"
#include "support/support.hpp"

TEST(Sampler, EachSizeIsPickedWithItsStatedChanceEvenInAFixedRhythm) {
  namespace heap = pagefam::heap;
  constexpr std::array<std::size_t, 6> kSizes{1024, 7168, 57344, 65536, 131072, 262144};
  constexpr int kRounds = 200'000;
  std::array<int, kSizes.size()> picked{};
  heap::settings.samples = true;
  heap::locals().until_mark = heap::locals().dice = 1;
  for (int round = 0; round < kRounds; ++round) {
    for (std::size_t i = 0; i < kSizes.size(); ++i)
      picked[i] += heap::sampler::picks(kSizes[i]) ? 1 : 0;
  }
  heap::settings.samples = false;
  for (std::size_t i = 0; i < kSizes.size(); ++i)
    EXPECT_NEAR(picked[i] / heap::sampler::chance_of(kSizes[i]) / kRounds, 1, 0.08) << kSizes[i];
  EXPECT_FALSE(heap::sampler::picks(262144));
}
