#include "os/signal_stacks.hpp"

#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <csignal>

#include "base/bytes.hpp"
#include "base/hash.hpp"
#include "os/keepers.hpp"
#include "os/proc.hpp"

namespace pagefam::os {
namespace {

constexpr std::uint64_t kThreadBits = (1 << 22) - 1;  // The kernel's thread ids fit these.
constexpr std::size_t kMostProbes = 8;                // Each may cost a system call.

// A claim is a hash of a stack's address, with its thread's id in the low bits. The id chooses its
// place. A thread that finds no room makes no claim, but then hundreds of others have one.
constinit std::array<std::atomic<std::uint64_t>, 256> claims{};

// A main thread that has ended can still be signalled.
bool still_runs(std::uint64_t claim) noexcept {
  const auto thread = static_cast<pid_t>(claim & kThreadBits);
  return thread == getpid() ? proc::shows_main_thread()
                            : syscall(SYS_tgkill, getpid(), thread, 0) == 0;
}

}  // namespace

// The call is raw, since the preload library replaces the function.
const void* own_signal_stack() noexcept {
  stack_t stack{};
  syscall(SYS_sigaltstack, nullptr, &stack);
  return stack.ss_sp;
}

void note_signal_stack() noexcept {
  const ErrnoKeeper keeper;
  const auto thread = static_cast<std::uint64_t>(gettid());
  std::uint64_t hash = address_of(own_signal_stack()) * kHashFactor & ~kThreadBits;
  // The loop goes on after the claim is made, to erase an earlier one of this thread's.
  for (std::size_t probe = 0; probe < kMostProbes; ++probe) {
    std::atomic<std::uint64_t>& place = claims[(thread + probe) % claims.size()];
    std::uint64_t other = place;
    if ((other & kThreadBits) == thread) place = other = 0;
    if (hash != 0 && (other == 0 || !still_runs(other)) &&
        place.compare_exchange_strong(other, hash | thread))
      hash = 0;
  }
}

void note_signal_stack_after_fork() noexcept {
  if (std::ranges::all_of(claims, [](std::uint64_t claim) { return claim == 0; })) return;
  for (std::atomic<std::uint64_t>& claim : claims) claim = 0;
  note_signal_stack();
}

bool are_signal_stacks_shared() noexcept {
  const ErrnoKeeper keeper;
  for (auto next = claims.begin(); next != claims.end();) {
    const std::uint64_t claim = *next++;
    const auto is_rival = [&](std::uint64_t other) {
      return (other ^ claim) <= kThreadBits && still_runs(other);
    };
    if (claim != 0 && still_runs(claim) && std::any_of(next, claims.end(), is_rival)) return true;
  }
  return false;
}

}  // namespace pagefam::os
