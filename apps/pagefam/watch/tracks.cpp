#include "watch/tracks.hpp"

#include "analysis/merge.hpp"
#include "base/decode.hpp"
#include "report/types.hpp"
#include "report/wording.hpp"

namespace pagefam::command {

// Counting takes longer the more blocks there are, so the next sample waits long enough to keep
// that under 2% of a processor. The first also reads symbols, and so does not count.
void Tracks::sample() {
  using namespace std::chrono_literals;
  const Clock::time_point start = Clock::now();
  std::vector<stats::Snapshot> profiles;
  targets.for_each([&](pid_t process) {
    profiles.push_back(targets.profile_of(process, Question::kProfileWithVtables));
  });
  const Clock::duration cost = Clock::now() - start;
  const bool is_first = times_.empty();
  interval = std::max<Clock::duration>(1s, 50 * std::min(cost, std::exchange(last_cost_, cost)));
  due = Clock::now() + interval;
  latest = merge(profiles);
  latest.program = profiles[0].program;
  latest.pid = profiles[0].pid;

  total = {};
  for (auto& [name, track] : tracks_) track.now = {};
  for (const auto& [name, amount] : report::usage_by_type(latest)) {
    Track& track = tracks_.try_emplace(name, Track{report::printable(name)}).first->second;
    total += track.now = amount;
    if (is_first) track.first_bytes = amount.bytes;
    track.history.resize(times_.size());
  }
  times_.push_back(start);
  while (times_.size() > kLeastHistory && times_[1] <= start - 1min) times_.pop_front();
  // The rate is measured from the latest sample that is a minute old, or else from the first.
  std::size_t from = 0;
  while (from + 1 < times_.size() && times_[from + 1] <= start - 1min) ++from;
  const std::chrono::duration<double, std::ratio<60>> minutes = start - times_[from];
  const std::map<std::string, std::size_t> estimates = report::estimates_by_type(latest);
  for (auto& [name, track] : tracks_) {
    track.history.push_back(track.now.bytes);
    while (track.history.size() > times_.size()) track.history.pop_front();
    track.is_estimate = estimates.contains(name);
    if (!is_first)
      track.growth_a_minute =
          (static_cast<double>(track.now.bytes) - static_cast<double>(track.history[from])) /
          minutes.count();
  }
}

std::vector<const Track*> Tracks::rows(const TrackOrder& order) const {
  std::vector<const Track*> shown;
  for (const auto& [name, track] : tracks_) {
    if (ascii_lowered(track.name).find(ascii_lowered(order.filter)) != std::string::npos)
      shown.push_back(&track);
  }
  std::ranges::stable_sort(shown, std::greater{}, [&](const Track* track) {
    return order.sort == "growth"   ? track->growth()
           : order.sort == "rate"   ? track->growth_a_minute
           : order.sort == "bytes"  ? static_cast<double>(track->now.bytes)
           : order.sort == "blocks" ? static_cast<double>(track->now.blocks)
                                    : 0;
  });
  return shown;
}

}  // namespace pagefam::command
