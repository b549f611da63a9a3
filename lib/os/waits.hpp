// After any signal handler, the kernel ends a call of poll and its kin with EINTR. A server that
// has no handler of its own may take that for an order to quit. So a thread that a scan has stopped
// in such a call is sent back into it. This is done only on x86-64, where the call can be
// recognised for certain, because all its arguments are still in their registers.
#pragma once

#include <ucontext.h>

#include <array>
#include <cstdint>

namespace pagefam::os {

// A system call in which a thread was found waiting.
struct Wait {
  static constexpr long kNone = -1;

  long call = kNone;
  // These are the six arguments, the stack pointer, and the address that the call returns to.
  std::array<std::uintptr_t, 8> registers{};
  std::uint64_t awaited_signals = 0;  // These had handlers before the stop.
};

// Says that a handler is the library's, so the program does not wait for its signal.
void note_own_handler(int number, void (*handler)(int)) noexcept;

// Gives a bit for each signal that a handler of the program's takes, other than those of a crash.
std::uint64_t signals_with_handlers() noexcept;

// Gives the wait of a thread that /proc lists under this id.
Wait wait_of(int listed, std::uint64_t awaited_signals) noexcept;

// Gives the wait's call if the running signal handler has cut that very call short, and it can be
// repeated. Otherwise it gives kNone.
long call_cut_short(const Wait& wait, const ucontext_t& context) noexcept;

// Has the call made again when the handler returns. Neither function allows that if a handler of
// the program's could run in this thread, before the stop or after it. Such a thread expects EINTR,
// and would miss a signal that came while it was stopped.
void repeat_call(long call, ucontext_t& context) noexcept;

}  // namespace pagefam::os
