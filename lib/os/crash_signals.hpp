// The signals by which a program's own fault ends it.
#pragma once

#include <algorithm>
#include <array>
#include <csignal>

namespace pagefam::os {

inline constexpr std::array kCrashSignals{SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGABRT};

inline bool is_crash_signal(int number) noexcept {
  return std::ranges::count(kCrashSignals, number) != 0;
}

}  // namespace pagefam::os
