#include "os/waits.hpp"

#include <sys/syscall.h>

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <csignal>
#include <cstdlib>
#include <cstring>
#include <ctime>
#include <span>

#include "os/crash_signals.hpp"
#include "os/kernel_action.hpp"
#include "os/memory.hpp"
#include "os/proc.hpp"
#include "os/small_file.hpp"

namespace pagefam::os {
namespace {

constinit std::array<std::atomic<void (*)(int)>, NSIG> own_handlers{};

}  // namespace

void note_own_handler(int number, void (*handler)(int)) noexcept {
  own_handlers[static_cast<std::size_t>(number)] = handler;
}

// The calls are raw, since the first call of a library function can take more stack than is left.
std::uint64_t signals_with_handlers() noexcept {
  // These come of a breakpoint or a forbidden call, and glibc keeps the last two for itself.
  constexpr std::array kUnawaited{SIGTRAP, SIGSYS, 32, 33};
  std::uint64_t found = 0;
  for (int number = 1; number < NSIG; ++number) {
    if (is_crash_signal(number) || std::ranges::count(kUnawaited, number) != 0) continue;
    void* const address = reinterpret_cast<void*>(kernel_action_of(number).handler);
    const auto handler = reinterpret_cast<sighandler_t>(address);
    if (handler != SIG_DFL && handler != SIG_IGN &&
        handler != own_handlers[static_cast<std::size_t>(number)])
      found |= std::uint64_t{1} << (number - 1);
  }
  return found;
}

#if defined(__x86_64__)

namespace {

constexpr greg_t kSyscallBytes = 2;

bool can_get_any(std::uint64_t signals, const ucontext_t& context) noexcept {
  std::uint64_t blocked = 0;
  std::memcpy(&blocked, &context.uc_sigmask, sizeof blocked);
  return (signals & ~blocked) != 0;
}

// After a signal with no handler, as when another thread has called system(), the kernel goes on
// with a poll or a sleep under another number. The first number is still in the instruction
// `mov $number, %eax`, if that comes just before the call.
long first_call_of(const Wait& wait) noexcept {
  constexpr unsigned char kMoveToEax = 0xB8;
  constexpr std::uintptr_t kBothBytes = 1 + sizeof(std::int32_t) + kSyscallBytes;
  if (wait.call != SYS_restart_syscall) return wait.call;
  const std::uintptr_t start = wait.registers.back() - kBothBytes;
  const auto* move = reinterpret_cast<const unsigned char*>(start);
  if (start % kSmallestPage + kBothBytes > kSmallestPage || *move != kMoveToEax) return Wait::kNone;
  std::int32_t number = 0;
  std::memcpy(&number, move + 1, sizeof number);
  return number;
}

// A timeout must not start again from the beginning, though the time of the stop is added to it. A
// call that takes a signal mask is left alone, since it is made to wait for a signal.
bool is_repeatable(long call, std::span<const std::uintptr_t> arguments) noexcept {
  switch (call) {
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

Wait wait_of(int listed, std::uint64_t awaited_signals) noexcept {
  const SmallFile<192> file(proc::open_for_thread(listed, "syscall"));
  char* at = nullptr;
  Wait wait{.call = std::strtol(file.text().data(), &at, 10), .awaited_signals = awaited_signals};
  for (std::uintptr_t& value : wait.registers) value = std::strtoul(at, &at, 16);
  return wait;
}

long call_cut_short(const Wait& wait, const ucontext_t& context) noexcept {
  constexpr std::array kOrder{REG_RDI, REG_RSI, REG_RDX, REG_R10, REG_R8, REG_R9, REG_RSP, REG_RIP};
  const greg_t* const saved = context.uc_mcontext.gregs;
  const bool is_same = std::ranges::equal(wait.registers, kOrder, {}, {}, [&](int number) {
    return static_cast<std::uintptr_t>(saved[number]);
  });
  if (!is_same || saved[REG_RAX] != -EINTR || can_get_any(wait.awaited_signals, context))
    return Wait::kNone;
  const long call = first_call_of(wait);
  return is_repeatable(call, wait.registers) ? call : Wait::kNone;
}

void repeat_call(long call, ucontext_t& context) noexcept {
  if (call == Wait::kNone || can_get_any(signals_with_handlers(), context)) return;
  context.uc_mcontext.gregs[REG_RAX] = call;
  context.uc_mcontext.gregs[REG_RIP] -= kSyscallBytes;
}

#else

Wait wait_of(int /*listed*/, std::uint64_t /*awaited_signals*/) noexcept { return {}; }
long call_cut_short(const Wait& wait, const ucontext_t& /*context*/) noexcept { return wait.call; }
void repeat_call(long /*call*/, ucontext_t& /*context*/) noexcept {}

#endif

}  // namespace pagefam::os
