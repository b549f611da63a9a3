#include "process/profile_triggers.hpp"
#include <utility>

namespace pagefam::process {
namespace {

// A profile is written on passing each of these percentages of a limit. The first leaves time for
// the writing, and the last shows most.
constexpr std::array<std::size_t, 3> kSteps{80, 90, 95};
// The steps count anew once use has fallen under this percentage.
constexpr std::size_t kFarFromLimit = 70;
// A smaller process has no peak of interest.
constexpr std::size_t kLeastPeak = 32 * kMiB;
// The wait is such that a process which grows this fast is seen before it passes the next step.
constexpr std::size_t kBytesInAMillisecond = 2 * kMiB;
constexpr std::uint64_t kShortestWait = 10;
constexpr std::uint64_t kLongestWait = 250;

}  // namespace

bool ProfileTriggers::is_nearer(std::size_t& steps_passed, const os::MemoryLimit& limit) noexcept {
  const std::size_t percent = limit.bytes / 100;
  if (limit.used_bytes < kFarFromLimit * percent) steps_passed = 0;
  const std::size_t before = steps_passed;
  while (steps_passed < kSteps.size() && limit.used_bytes >= kSteps[steps_passed] * percent)
    ++steps_passed;
  if (steps_passed < kSteps.size())
    wait_ = std::clamp<std::uint64_t>(
        (kSteps[steps_passed] * percent - limit.used_bytes) / kBytesInAMillisecond, kShortestWait,
        wait_);
  return steps_passed > before;
}

const char* ProfileTriggers::look(const ProfileOptions& options, const Reading& now) noexcept {
  wait_ = kLongestWait;
  if (written_at_ == 0) written_at_ = now.milliseconds;
  if (std::exchange(is_inherited_, false)) peak_ = now.resident_bytes;
  const char* occasion = nullptr;
  if (options.seconds_between != 0 &&
      now.milliseconds - written_at_ >= options.seconds_between * 1000)
    written_at_ = now.milliseconds, occasion = "at its interval";
  const std::size_t margin =
      options.is_margin_in_percent ? peak_ / 100 * options.peak_margin : options.peak_margin;
  if (options.peak_margin != 0 && now.resident_bytes >= std::max(kLeastPeak, peak_ + margin))
    peak_ = now.resident_bytes, occasion = "at a new peak";
  if (options.near_bytes != 0 &&
      is_nearer(steps_to_size_, {options.near_bytes, now.resident_bytes}))
    occasion = "near its given size";
  if (now.cgroup && is_nearer(steps_to_cgroup_, *now.cgroup)) occasion = "near its cgroup's limit";
  return occasion;
}

}  // namespace pagefam::process
