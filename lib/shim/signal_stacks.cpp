// A scan holds each thread in a signal handler, which runs on the thread's signal stack if it has
// one. Some servers give all their threads the same signal stack, since they use it only to report
// a crash. Threads that were held there would overwrite each other's registers.
#include <sys/syscall.h>

#include <csignal>

#include "base/hash.hpp"
#include "os/keepers.hpp"
#include "os/threads.hpp"
#include "shim/original.hpp"

namespace {

using namespace pagefam;

constinit shim::Original<int(const stack_t*, stack_t*)> set_signal_stack("sigaltstack");

[[gnu::constructor]] void look_up_signal_stack_call() noexcept { set_signal_stack.get(); }

constexpr std::uint64_t kThreadBits = (1 << 22) - 1;  // The kernel's thread ids fit these.

// A claim is a hash of a stack's address, with the id of the thread that took it last in the low
// bits. A claim may displace that of another stack, whose next two takers then find each other.
constinit std::array<std::atomic<std::uint64_t>, 64> claims{};

std::uint64_t own_claim_to(const stack_t& stack) noexcept {
  return (address_of(stack.ss_sp) * kHashFactor & ~kThreadBits) |
         static_cast<std::uint64_t>(gettid());
}

std::atomic<std::uint64_t>& place_of(std::uint64_t claim) noexcept { return claims[claim >> 58]; }

void give_up_claim(const stack_t& stack) noexcept {
  std::uint64_t own = own_claim_to(stack);
  place_of(own).compare_exchange_strong(own, 0);
}

// Gives false if another thread that still runs has the same stack.
bool claim_alone(const stack_t& stack) noexcept {
  const os::ErrnoKeeper keeper;
  const std::uint64_t own = own_claim_to(stack);
  const std::uint64_t earlier = place_of(own).exchange(own);
  const bool is_same_stack = earlier != own && (earlier ^ own) <= kThreadBits;
  return !is_same_stack || syscall(SYS_tgkill, getpid(), earlier & kThreadBits, 0) != 0;
}

}  // namespace

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name)
extern "C" PF_API int sigaltstack(const stack_t* stack, stack_t* before) noexcept {
  if (stack == nullptr) return set_signal_stack.get()(nullptr, before);
  stack_t old{};
  if (set_signal_stack.get()(stack, &old) != 0) return -1;
  give_up_claim(old);
  if ((stack->ss_flags & SS_DISABLE) == 0 && !claim_alone(*stack)) os::avoid_signal_stacks();
  if (before != nullptr) *before = old;
  return 0;
}
