#include "os/signal_stacks.hpp"

#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <span>

#include "base/atomics.hpp"
#include "base/bytes.hpp"
#include "base/hash.hpp"
#include "os/keepers.hpp"
#include "os/proc.hpp"
#include "os/scheduler.hpp"
#include "os/threads.hpp"

namespace pagefam::os {
namespace {

// A claim is a hash of a stack's address, with its thread's id in the low bits.
using Claim = std::uint64_t;
constexpr Claim kThreadBits = (1 << 22) - 1;  // The kernel's thread ids fit these.

// About half of the claims may be those of threads that have ended.
constinit std::array<std::atomic<Claim>, 2 * kMaxThreads> places{};
constinit std::atomic<std::size_t> used_places{0};
constinit std::atomic<std::size_t> next_to_review{0};
// Its thread sets this and then reads the claims, and a thread with a new claim does the opposite.
// So one of the two sees the other. It is 0 until the first stop, and -1 between stops.
constinit std::atomic<pid_t> stopper{0};

std::span<std::atomic<Claim>> claims() noexcept { return {places.data(), used_places}; }

pid_t thread_of(Claim claim) noexcept { return static_cast<pid_t>(claim & kThreadBits); }

Claim claim_to(const void* stack) noexcept {
  return (address_of(stack) * kHashFactor & ~kThreadBits) | static_cast<Claim>(gettid());
}

bool exists(pid_t thread) noexcept { return syscall(SYS_tgkill, getpid(), thread, 0) == 0; }

// A main thread that has ended can still be signalled.
bool still_runs(pid_t thread) noexcept {
  return thread == getpid() ? proc::shows_main_thread() : exists(thread);
}

// A thread ends with its claim in place, so each new claim pays for a look at two others.
void drop_some_stale_claims() noexcept {
  if (gettid() == getpid()) return;  // It may be a child of vfork, which can see no other thread.
  const std::span all = claims();
  for (int look = 0; look < 2 && !all.empty(); ++look) {
    std::atomic<Claim>& place = all[next_to_review++ % all.size()];
    if (Claim old = place; old != 0 && !exists(thread_of(old)))
      place.compare_exchange_strong(old, 0);
  }
}

void add(Claim claim) noexcept {
  if (std::ranges::any_of(claims(), [&](Claim other) { return other == claim; })) return;
  drop_some_stale_claims();
  for (std::size_t index = 0; index < places.size(); ++index) {
    if (Claim none = 0; places[index] == none && places[index].compare_exchange_strong(none, claim))
      return raise_to(used_places, index + 1);
  }
}

void drop_own_claims_but(Claim kept) noexcept {
  for (std::atomic<Claim>& place : claims()) {
    if (Claim old = place; thread_of(old) == thread_of(kept) && old != kept)
      place.compare_exchange_strong(old, 0);
  }
}

// The stopper may be this thread, from a signal handler, or one that a fork has left behind.
void wait_for_stopper() noexcept {
  if (stopper == 0) return;
  // A stop that this thread has kept waiting must reach it before the stack changes.
  std::uint64_t blocked = 0;
  syscall(SYS_rt_sigprocmask, SIG_UNBLOCK, &kStopSignalBit, &blocked, sizeof blocked);
  for (pid_t thread = 0; (thread = stopper) > 0 && thread != gettid() && exists(thread);) nap(100);
  if ((blocked & kStopSignalBit) != 0)
    syscall(SYS_rt_sigprocmask, SIG_BLOCK, &kStopSignalBit, nullptr, sizeof blocked);
}

bool stop_changes_and_find_sharing() noexcept {
  const ErrnoKeeper keeper;
  stopper = gettid();
  const std::span all = claims();
  for (auto next = all.begin(); next != all.end();) {
    const Claim claim = *next++;
    const auto is_rival = [&](Claim other) { return (other ^ claim) <= kThreadBits; };
    const auto is_running_rival = [&](Claim other) {
      return is_rival(other) && still_runs(thread_of(other));
    };
    if (claim != 0 && std::any_of(next, all.end(), is_rival) && still_runs(thread_of(claim)) &&
        std::any_of(next, all.end(), is_running_rival))
      return true;
  }
  return false;
}

}  // namespace

// The call is raw, since the preload library replaces the function.
const void* own_signal_stack() noexcept {
  stack_t stack{};
  syscall(SYS_sigaltstack, nullptr, &stack);
  return stack.ss_sp;
}

// During the change, the thread has a claim to both the old stack and the new.
int change_signal_stack(const stack_t* stack, stack_t* before,
                        int (*change)(const stack_t*, stack_t*)) noexcept {
  if (stack == nullptr) return change(stack, before);
  if ((stack->ss_flags & SS_DISABLE) == 0) {
    const ErrnoKeeper keeper;
    add(claim_to(stack->ss_sp));
    wait_for_stopper();
  }
  const int result = change(stack, before);
  const ErrnoKeeper keeper;
  drop_own_claims_but(claim_to(own_signal_stack()));
  return result;
}

void note_signal_stack_after_fork() noexcept {
  if (claims().empty()) return;
  std::ranges::fill(claims(), 0);
  used_places = 0;
  if (const void* stack = own_signal_stack()) add(claim_to(stack));
}

StillSignalStacks::StillSignalStacks() noexcept : are_shared(stop_changes_and_find_sharing()) {}

StillSignalStacks::~StillSignalStacks() { stopper = -1; }

}  // namespace pagefam::os
