// A scan stops threads with a signal of glibc's own, which sigfillset leaves out. A set that was
// filled with memset has it, and a thread that waited on that set would take it for the program's.
#include <sys/signalfd.h>

#include <csignal>

#include "os/threads.hpp"
#include "shim/original.hpp"

namespace {

using namespace pagefam;

constinit shim::Original<int(const sigset_t*, int*)> wait_for_number("sigwait");
constinit shim::Original<int(const sigset_t*, siginfo_t*, const timespec*)> wait_for_info(
    "sigtimedwait");
constinit shim::Original<int(int, const sigset_t*, int)> open_signals("signalfd");

[[gnu::constructor]] void look_up_signal_waits() noexcept {
  wait_for_number.get(), wait_for_info.get(), open_signals.get();
}

// sigdelset refuses glibc's own signals, so the bit is cleared here.
sigset_t without_stop_signal(sigset_t set) noexcept {
  set.__val[0] &= ~os::kStopSignalBit;
  return set;
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's are reserved names
extern "C" {

PF_API int sigwait(const sigset_t* set, int* number) {
  const sigset_t wanted = without_stop_signal(*set);
  return wait_for_number.get()(&wanted, number);
}

PF_API int sigtimedwait(const sigset_t* set, siginfo_t* info, const timespec* limit) {
  const sigset_t wanted = without_stop_signal(*set);
  return wait_for_info.get()(&wanted, info, limit);
}

PF_API int sigwaitinfo(const sigset_t* set, siginfo_t* info) {
  const sigset_t wanted = without_stop_signal(*set);
  return wait_for_info.get()(&wanted, info, nullptr);
}

PF_API int signalfd(int descriptor, const sigset_t* set, int flags) noexcept {
  const sigset_t wanted = without_stop_signal(*set);
  return open_signals.get()(descriptor, &wanted, flags);
}

}  // extern "C"
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
