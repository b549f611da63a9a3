#include "os/signal_stacks.hpp"

#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <csignal>

#include "base/bytes.hpp"
#include "base/hash.hpp"
#include "os/keepers.hpp"

namespace pagefam::os {
namespace {

constexpr std::uint64_t kThreadBits = (1 << 22) - 1;  // The kernel's thread ids fit these.
constexpr pid_t kMainThread = 0;                      // Its own id would change at a fork.

// A claim is a hash of a stack's address, with its thread's id in the low bits. The id chooses its
// place. It may displace another thread's, but two of those that share a stack all but surely stay.
constinit std::array<std::atomic<std::uint64_t>, 256> claims{};

bool still_runs(std::uint64_t claim) noexcept {
  const auto thread = static_cast<pid_t>(claim & kThreadBits);
  return thread == kMainThread || syscall(SYS_tgkill, getpid(), thread, 0) == 0;
}

}  // namespace

// The call is raw, since the preload library replaces the function.
const void* own_signal_stack() noexcept {
  stack_t stack{};
  syscall(SYS_sigaltstack, nullptr, &stack);
  return stack.ss_sp;
}

void note_signal_stack() noexcept {
  const auto thread = static_cast<std::uint64_t>(gettid() != getpid() ? gettid() : kMainThread);
  const std::uint64_t hash = address_of(own_signal_stack()) * kHashFactor & ~kThreadBits;
  claims[thread % claims.size()] = hash != 0 ? hash | thread : 0;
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
