// Tests when profiles are written.
#include "process/profile_triggers.hpp"

#include "support/support.hpp"

namespace {

// Gives the sizes, in MiB, at which a process that has these in turn gets a profile.
std::vector<std::size_t> profiled_sizes(const pagefam::process::ProfileOptions& options,
                                        std::vector<std::size_t> sizes) {
  pagefam::process::ProfileTriggers triggers;
  std::erase_if(sizes, [&](std::size_t size) {
    return triggers.look(options, {1, size << 20, std::nullopt}) == nullptr;
  });
  return sizes;
}

}  // namespace

TEST(ProfileTriggers, APeakCountsOnlyPastTheMarginOverTheLastThatDid) {
  EXPECT_THAT(profiled_sizes({}, {10, 100, 110, 120, 126, 20, 150, 160}),
              testing::ElementsAre(100, 126, 160));
}

TEST(ProfileTriggers, EachStepTowardsALimitCountsOnceUntilUseHasFallenFar) {
  EXPECT_THAT(profiled_sizes({.peak_margin = 0, .near_bytes = 100 << 20},
                             {79, 81, 79, 82, 96, 99, 75, 97, 60, 85}),
              testing::ElementsAre(81, 96, 85));
}
