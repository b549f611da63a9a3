// Takes a snapshot in a copy of the process. The program's threads stand still only while the copy
// is made, and all memory that the work needs goes when the copy ends.
#pragma once

#include <sys/types.h>

#include <atomic>
#include <cstdint>
#include <functional>

#include "stats/snapshot.hpp"

namespace pagefam::process {

// Only one of our own threads may use this, since it needs all signals blocked.
class SnapshotJob {
 public:
  // This puts the snapshot where it belongs. It gives false on failure, with the cause in errno.
  using Write = std::function<bool(const stats::Snapshot&)>;

  // The copy has none of the process's descriptors but `descriptor`, which may be -1.
  SnapshotJob(Write write, int descriptor) noexcept;
  SnapshotJob(const SnapshotJob&) = delete;
  SnapshotJob& operator=(const SnapshotJob&) = delete;
  ~SnapshotJob();

  // Call this a few times a second until it gives true.
  bool is_done() noexcept;
  // After that, this says what went wrong, and is null if nothing did.
  const char* problem() const noexcept { return problem_; }

 private:
  struct Progress;

  void start() noexcept;
  pid_t make_copy(std::size_t spare_bytes) noexcept;
  bool has_stalled() noexcept;

  Write write_;
  int descriptor_;
  Progress* progress_;  // The copy shares this memory.
  pid_t copy_ = 0;
  int attempts_ = 0;
  std::int64_t processor_time_ = 0;
  std::uint64_t moved_at_ = 0;
  const char* problem_ = nullptr;
};

}  // namespace pagefam::process
