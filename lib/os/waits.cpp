#include "os/waits.hpp"

#include <sys/syscall.h>

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <csignal>
#include <cstdlib>
#include <cstring>
#include <ctime>

#include "os/crash_signals.hpp"
#include "os/kernel_action.hpp"
#include "os/proc.hpp"
#include "os/small_file.hpp"

namespace pagefam::os {
namespace {

constinit std::array<std::atomic<void (*)(int)>, NSIG> own_handlers{};

}  // namespace

void note_own_handler(int number, void (*handler)(int)) noexcept {
  own_handlers[static_cast<std::size_t>(number)] = handler;
}

#if defined(__x86_64__)

namespace {

// The calls are raw, since the first call of a library function can take more stack than is left.
bool can_be_woken_by_a_handler(const sigset_t& mask) noexcept {
  // These come of a breakpoint or a forbidden call, and glibc keeps the last two for itself.
  constexpr std::array kUnawaited{SIGTRAP, SIGSYS, 32, 33};
  std::uint64_t blocked = 0;
  std::memcpy(&blocked, &mask, sizeof blocked);
  for (int number = 1; number < NSIG; ++number) {
    if (is_crash_signal(number) || std::ranges::count(kUnawaited, number) != 0 ||
        (blocked >> (number - 1) & 1) != 0)
      continue;
    void* const address = reinterpret_cast<void*>(kernel_action_of(number).handler);
    const auto handler = reinterpret_cast<sighandler_t>(address);
    if (handler != SIG_DFL && handler != SIG_IGN &&
        handler != own_handlers[static_cast<std::size_t>(number)])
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
  const SmallFile<192> file(proc::open_for_thread(listed, "syscall"));
  char* at = nullptr;
  Wait wait{std::strtol(file.text().data(), &at, 10)};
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
