// How much memory the process really has, and how much more it could get. Nothing here allocates.
#pragma once

#include <array>
#include <optional>

#include "base/bytes.hpp"
#include "os/descriptor.hpp"

namespace pagefam::os {

// A filter of system calls may end the process for an unusual one, as systemd's does for mincore.
bool has_call_filter() noexcept;

class ResidentPages {
 public:
  ResidentPages() noexcept;

  // Gives the bytes of a range that are in memory, or nothing if the kernel will not say.
  std::optional<std::size_t> bytes_in(Range range) noexcept;

 private:
  // A heap has many small pages side by side, so one system call answers for this many VM pages.
  static constexpr std::size_t kWindowPages = 256;

  bool read_window(std::size_t first, std::size_t count) noexcept;

  std::array<unsigned char, kWindowPages> window_{};  // The lowest bit is set for a resident page.
  std::size_t first_ = 0;                             // These two are page numbers.
  std::size_t end_ = 0;
  bool uses_mincore_;
  Descriptor page_flags_;
};

// All are 0 without /proc.
struct ProcessSize {
  std::size_t resident_bytes = 0;
  std::size_t private_bytes = 0;  // These are resident, and neither a file's nor shared memory.
  std::size_t data_bytes = 0;     // RLIMIT_DATA limits this.
};
// The file of the process as a whole has only zeros once its first thread has ended.
ProcessSize size_of_process(const char* statm = "/proc/thread-self/statm") noexcept;

// The limit of the cgroup that is nearest to its own. Cached files do not count as used once the
// limit is near, since the kernel drops them before it kills.
struct MemoryLimit {
  std::size_t bytes;
  std::size_t used_bytes;

  std::size_t room() const noexcept { return bytes - std::min(bytes, used_bytes); }
};
std::optional<MemoryLimit> limit_of_cgroup() noexcept;

// Gives how much more can be used before the machine or the cgroup runs out, or SIZE_MAX if that is
// not known.
std::size_t spare_memory() noexcept;

}  // namespace pagefam::os
