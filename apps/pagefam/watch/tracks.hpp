// Follows the memory of running processes by type, from one profile to the next.
#pragma once

#include <chrono>
#include <deque>

#include "watch/remote.hpp"

namespace pagefam::command {

struct Track {
  double growth() const {
    return static_cast<double>(now.bytes) - static_cast<double>(first_bytes);
  }

  std::string name;  // It is printable.
  stats::Amount now{};
  bool is_estimate = false;
  std::size_t first_bytes = 0;
  double growth_a_minute = 0;
  std::deque<std::size_t> history{};  // It has the bytes at each of the latest samples.
};

struct TrackOrder {
  std::string sort = "bytes";  // Or "blocks", "growth", "rate" or "name".
  std::string filter;          // Only types that have this in their name, in any case, are shown.
};

class Tracks {
 public:
  using Clock = std::chrono::steady_clock;
  static constexpr std::size_t kLeastHistory = 16;

  explicit Tracks(Targets& targets) : targets(targets) { sample(); }

  void sample();
  std::vector<const Track*> rows(const TrackOrder& order) const;

  Targets& targets;
  stats::Snapshot latest;  // It is the sum of all the processes.
  stats::Amount total;
  Clock::duration interval{};
  Clock::time_point due;

 private:
  std::map<std::string, Track> tracks_;
  std::deque<Clock::time_point> times_;  // These are of the samples in each history.
  Clock::duration last_cost_{};
};

}  // namespace pagefam::command
