// A signal's action as the kernel keeps it. glibc's sigaction has another layout, and refuses the
// signals that glibc keeps for itself.
#pragma once

#include <sys/syscall.h>
#include <unistd.h>

#include <csignal>
#include <cstdint>

namespace pagefam::os {

struct KernelAction {
  void (*handler)(int, siginfo_t*, void*);
  unsigned long flags;
  void (*restorer)();
  std::uint64_t mask;
};

inline KernelAction kernel_action_of(int number) noexcept {
  KernelAction action{};
  syscall(SYS_rt_sigaction, number, nullptr, &action, sizeof action.mask);
  return action;
}

}  // namespace pagefam::os
