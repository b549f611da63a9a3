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
};

// Says that a handler is the library's, so the program does not wait for its signal.
void note_own_handler(int number, void (*handler)(int)) noexcept;

// Gives the wait of a thread that /proc lists under this id, if it is one that can be repeated.
Wait repeatable_wait_of(int listed) noexcept;

// Gives the wait's call if the running signal handler has cut that very call short, or else kNone.
long call_cut_short(const Wait& wait, const ucontext_t& context) noexcept;

// Has the call made again when the handler returns. It does nothing if a handler of the program's,
// other than one for a crash, could run in this thread. Such a thread expects EINTR, and would miss
// a signal that came while it was stopped.
void repeat_call(long call, ucontext_t& context) noexcept;

}  // namespace pagefam::os
