#include "process/exit_gate.hpp"

#include <unistd.h>

#include <atomic>
#include <chrono>
#include <cstdlib>

#include "heap/families/untyped.hpp"
#include "os/threads.hpp"
#include "process/locals.hpp"

namespace pagefam::process::exit_gate {
namespace {

// The wait has a limit, because the waiting thread may hold a lock that the report needs.
constexpr std::chrono::seconds kLongestCheck{60};
// The wait after the verdict is short, because the first thread may get stuck, as on a full pipe.
constexpr std::chrono::seconds kLongestEnd{1};
// Each thread that calls exit() takes one handler, so this many can be held at the same instant.
// glibc has room for 32 handlers before it calls malloc.
constexpr int kHoldingHandlers = 24;

constexpr int kPending = -1;

std::atomic<pid_t> checking_process{0};
std::atomic<int> last_verdict{kPending};
int with_verdict(int status) noexcept {
  return last_verdict > 0 && status % 256 == 0 ? last_verdict.load() : status;
}

void add_holding_handler() noexcept {
  const heap::UncancellableOwnWork own_work;
  on_exit(
      [](int status, void* /*unused*/) {
        // This thread has used a handler up, so it adds one for the next thread.
        if (must_wait()) add_holding_handler();
        hold_exit(status);
      },
      nullptr);
}

}  // namespace

bool enter(bool holds_others) noexcept {
  if (pid_t none = 0; !checking_process.compare_exchange_strong(none, getpid())) return false;
  locals().may_exit = true;
  // A log callback may start a thread during the check, so a lone thread adds one handler.
  const int handlers = !holds_others ? 0 : os::is_only_thread() ? 1 : kHoldingHandlers;
  // A fork that began before this point holds the heap's locks, and is waited for. Its child would
  // otherwise inherit the lock that on_exit takes, and hang in exit. Later forks wait by
  // themselves.
  if (handlers > 1 && !os::Mutex::is_any_in_use_here()) {
    const os::Lock wait_for_fork(heap::locks::registry);
  }
  for (int i = 0; i < handlers; ++i) add_holding_handler();
  return true;
}

bool is_entered() noexcept { return checking_process != 0; }

bool is_checking_here() noexcept { return locals().may_exit && last_verdict == kPending; }

// A child that ran no fork handlers has its parent's state, and no thread to wait for.
bool must_wait() noexcept {
  return !locals().may_exit && checking_process != 0 && checking_process == getpid();
}

int publish(int verdict, int status) noexcept {
  last_verdict = verdict;
  return with_verdict(status);
}

int wait_for_verdict(int status) noexcept {
  using Clock = std::chrono::steady_clock;
  if (!must_wait()) return checking_process == getpid() ? with_verdict(status) : status;
  const os::Uncancellable uncancellable;
  for (auto deadline = Clock::now() + kLongestCheck; Clock::now() < deadline; usleep(10'000)) {
    if (last_verdict != kPending) deadline = std::min(deadline, Clock::now() + kLongestEnd);
  }
  locals().may_exit = true;
  return with_verdict(status);
}

void hold_exit(int status) {
  if (const int final_status = wait_for_verdict(status); final_status != status)
    std::exit(final_status);
}

void after_fork_in_child() noexcept {
  checking_process = 0;
  last_verdict = kPending;
  locals().may_exit = false;
}

}  // namespace pagefam::process::exit_gate
