#include "os/waits.hpp"

#include <sys/syscall.h>

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <ctime>

#include "os/proc.hpp"

// This is sigaction itself, which the preload library does not replace.
// NOLINTNEXTLINE(bugprone-reserved-identifier): glibc's name
extern "C" int __sigaction(int, const struct sigaction*, struct sigaction*) noexcept;

namespace pagefam::os {
namespace {

constinit std::array<std::atomic<void (*)(int)>, NSIG> own_handlers{};

}  // namespace

void note_own_handler(int number, void (*handler)(int)) noexcept {
  own_handlers[static_cast<std::size_t>(number)] = handler;
}

#if defined(__x86_64__)

namespace {

bool can_be_woken_by_a_handler(const sigset_t& blocked) noexcept {
  constexpr std::array kOfCrashes{SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGABRT, SIGTRAP, SIGSYS};
  for (int number = 1; number < NSIG; ++number) {
    if (std::ranges::count(kOfCrashes, number) != 0 || sigismember(&blocked, number) == 1) continue;
    struct sigaction action {};
    __sigaction(number, nullptr, &action);
    if (action.sa_handler != SIG_DFL && action.sa_handler != SIG_IGN &&
        action.sa_handler != own_handlers[static_cast<std::size_t>(number)])
      return true;
  }
  return false;
}

// A timeout must not start again from the beginning, though the time of the stop is added to it. A
// call that takes a signal mask is left alone, since it is made to wait for a signal.
bool is_repeatable(const Wait& wait) noexcept {
  const auto& arguments = wait.registers;
  switch (wait.call) {
    case SYS_pause:
    case SYS_select: return true;  // The kernel updates this timeout, and those of the next two.
    case SYS_pselect6: return arguments[5] == 0;
    case SYS_ppoll: return arguments[3] == 0;
    case SYS_poll: return static_cast<int>(arguments[2]) < 0;
    case SYS_epoll_wait: return static_cast<int>(arguments[3]) < 0;
    case SYS_epoll_pwait: return static_cast<int>(arguments[3]) < 0 && arguments[4] == 0;
    // sleep() has the time that is left written over the time that it asked for.
    case SYS_clock_nanosleep:
      return (arguments[1] & TIMER_ABSTIME) != 0 || arguments[2] == arguments[3];
    default: return false;
  }
}

}  // namespace

Wait repeatable_wait_of(int listed) noexcept {
  char text[192] = {};
  std::snprintf(text, sizeof text, "/proc/self/task/%d/syscall", listed);
  const Descriptor file = proc::open(text);
  text[std::max<ssize_t>(read(file.number(), text, sizeof text - 1), 0)] = '\0';
  char* at = nullptr;
  Wait wait{std::strtol(text, &at, 10)};
  for (std::uintptr_t& value : wait.registers) value = std::strtoul(at, &at, 16);
  return is_repeatable(wait) ? wait : Wait();
}

long call_cut_short(const Wait& wait, const ucontext_t& context) noexcept {
  constexpr std::array kOrder{REG_RDI, REG_RSI, REG_RDX, REG_R10, REG_R8, REG_R9, REG_RSP, REG_RIP};
  const greg_t* const saved = context.uc_mcontext.gregs;
  const bool is_same = std::ranges::equal(wait.registers, kOrder, {}, {}, [&](int number) {
    return static_cast<std::uintptr_t>(saved[number]);
  });
  return is_same && saved[REG_RAX] == -EINTR ? wait.call : Wait::kNone;
}

void repeat_call(long call, ucontext_t& context) noexcept {
  constexpr greg_t kInstructionBytes = 2;
  if (call == Wait::kNone || can_be_woken_by_a_handler(context.uc_sigmask)) return;
  context.uc_mcontext.gregs[REG_RAX] = call;
  context.uc_mcontext.gregs[REG_RIP] -= kInstructionBytes;
}

#else

Wait repeatable_wait_of(int /*listed*/) noexcept { return {}; }
long call_cut_short(const Wait& wait, const ucontext_t& /*context*/) noexcept { return wait.call; }
void repeat_call(long /*call*/, ucontext_t& /*context*/) noexcept {}

#endif

}  // namespace pagefam::os
