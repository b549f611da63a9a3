// A handler of ours can stand in for the default action of a signal, to make a check or to write a
// profile, or stand in front of any action to catch accesses to guard pages. These functions hide
// that from the program, and put it back when the program restores the default, as it does to raise
// a signal again after cleaning up.
#include <csignal>

#include "shim/dispatch.hpp"
#include "shim/original.hpp"

namespace {

using namespace pagefam;

using SetHandler = shim::Original<sighandler_t(int, sighandler_t)>;
using SetMask = shim::Original<int(int, const sigset_t*, sigset_t*)>;

constinit shim::Original<int(int, const struct sigaction*, struct sigaction*)> set_action(
    "sigaction");
constinit SetHandler set_lasting_handler("signal");
constinit SetHandler set_handler_once("sysv_signal");
constinit SetHandler set_handler_or_hold("sigset");
constinit shim::Original<int(const stack_t*, stack_t*)> set_signal_stack("sigaltstack");
constinit SetMask set_process_mask("sigprocmask");
constinit SetMask set_thread_mask("pthread_sigmask");
constinit shim::Original<int(int)> raise_signal("raise");
constinit shim::Original<int(pid_t, int)> send_signal("kill");
constinit shim::Original<int(pid_t, int)> send_to_group("killpg");
constinit shim::Original<int(pid_t, pid_t, int)> send_to_thread("tgkill");
constinit shim::Original<int(pid_t, int, sigval)> queue_signal("sigqueue");

// A signal handler may call any of them, and could not wait for the loader.
[[gnu::constructor]] void look_up_signal_calls() noexcept {
  set_action.get(), set_lasting_handler.get(), set_handler_once.get(), set_handler_or_hold.get();
  raise_signal.get(), send_signal.get(), send_to_group.get(), send_to_thread.get();
  queue_signal.get(), set_process_mask.get(), set_thread_mask.get(), set_signal_stack.get();
}

sighandler_t set_with(SetHandler& original, int number, sighandler_t handler) noexcept {
  struct sigaction before {};
  before.sa_handler = original.get()(number, handler);
  shim::tools().hide_our_handler(before);
  shim::tools().after_change_of_signal(number);
  return before.sa_handler;
}

int mask_with(SetMask& original, int how, const sigset_t* signals, sigset_t* before) noexcept {
  if (signals == nullptr || how == SIG_UNBLOCK) return original.get()(how, signals, before);
  sigset_t blocked = *signals;
  shim::tools().keep_guard_signal_unblocked(blocked);
  return original.get()(how, &blocked, before);
}

// The kernel restores the default by itself for a handler with SA_RESETHAND, so that is looked for
// before each signal that the program sends.
template <class Function, class... Arguments>
int send_with(shim::Original<Function>& original, int number, Arguments... arguments) noexcept {
  shim::tools().after_change_of_signal(number);
  return original.get()(arguments...);
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name, bugprone-reserved-identifier)
extern "C" {

PF_API int sigaction(int number, const struct sigaction* action,
                     struct sigaction* before) noexcept {
  struct sigaction copy {};
  if (action != nullptr && number != SIGSEGV) {
    copy = *action;
    shim::tools().keep_guard_signal_unblocked(copy.sa_mask);
    action = &copy;
  }
  const int result = set_action.get()(number, action, before);
  if (result == 0 && before != nullptr) shim::tools().hide_our_handler(*before);
  shim::tools().after_change_of_signal(number);
  return result;
}

PF_API sighandler_t signal(int number, sighandler_t handler) noexcept {
  return set_with(set_lasting_handler, number, handler);
}
PF_API sighandler_t bsd_signal(int number, sighandler_t handler) noexcept {
  return set_with(set_lasting_handler, number, handler);
}
PF_API sighandler_t ssignal(int number, sighandler_t handler) noexcept {
  return set_with(set_lasting_handler, number, handler);
}
PF_API sighandler_t sysv_signal(int number, sighandler_t handler) noexcept {
  return set_with(set_handler_once, number, handler);
}
// Under -std=c11 and its kin, glibc's header turns signal into this.
PF_API sighandler_t __sysv_signal(int number, sighandler_t handler) noexcept {
  return set_with(set_handler_once, number, handler);
}
PF_API sighandler_t sigset(int number, sighandler_t handler) noexcept {
  return set_with(set_handler_or_hold, number, handler);
}

PF_API int sigprocmask(int how, const sigset_t* signals, sigset_t* before) noexcept {
  return mask_with(set_process_mask, how, signals, before);
}
PF_API int pthread_sigmask(int how, const sigset_t* signals, sigset_t* before) noexcept {
  return mask_with(set_thread_mask, how, signals, before);
}

// os/signal_stacks.hpp says why a scan needs to know of this call.
PF_API int sigaltstack(const stack_t* stack, stack_t* before) noexcept {
  return shim::tools().change_signal_stack(stack, before, set_signal_stack.get());
}

PF_API int raise(int number) noexcept { return send_with(raise_signal, number, number); }
PF_API int gsignal(int number) noexcept { return send_with(raise_signal, number, number); }
PF_API int kill(pid_t process, int number) noexcept {
  return send_with(send_signal, number, process, number);
}
PF_API int killpg(pid_t group, int number) noexcept {
  return send_with(send_to_group, number, group, number);
}
PF_API int tgkill(pid_t process, pid_t thread, int number) {
  return send_with(send_to_thread, number, process, thread, number);
}
PF_API int sigqueue(pid_t process, int number, const sigval value) noexcept {
  return send_with(queue_signal, number, process, number, value);
}

}  // extern "C"
// NOLINTEND(readability-inconsistent-declaration-parameter-name, bugprone-reserved-identifier)
