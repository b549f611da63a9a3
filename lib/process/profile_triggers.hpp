// Decides when a process has grown enough, or run long enough, for a profile.
#pragma once

#include <cstdint>

#include "os/residence.hpp"
#include "process/options.hpp"

namespace pagefam::process {

class ProfileTriggers {
 public:
  struct Reading {
    std::uint64_t milliseconds;
    std::size_t resident_bytes;
    std::optional<os::MemoryLimit> cgroup;
  };

  // What a forked child has at its first look is no peak of its own.
  constexpr explicit ProfileTriggers(bool is_forked = false) noexcept : is_inherited_(is_forked) {}

  // Gives the occasion for a profile, or null if there is none.
  const char* look(const ProfileOptions& options, const Reading& now) noexcept;

  // Says how long the next look can wait.
  std::uint64_t milliseconds_to_wait() const noexcept { return wait_; }

 private:
  bool is_nearer(std::size_t& steps_passed, const os::MemoryLimit& limit) noexcept;

  bool is_inherited_;
  std::uint64_t written_at_ = 0;
  std::size_t peak_ = 0;
  std::size_t steps_to_size_ = 0;
  std::size_t steps_to_cgroup_ = 0;
  std::uint64_t wait_ = 0;
};

}  // namespace pagefam::process
