// With PAGEFAM_CHECK_ON_SIGNAL, a handler of ours stands in for the default action of SIGTERM and
// SIGINT. These functions hide that from the program, and put it back when the program restores the
// default, as it does to raise a signal again after cleaning up.
#include <csignal>

#include "shim/dispatch.hpp"
#include "shim/original.hpp"

namespace {

using namespace pagefam;

constinit shim::Original<int(int, const struct sigaction*, struct sigaction*)> set_action(
    "sigaction");
constinit shim::Original<sighandler_t(int, sighandler_t)> set_handler("signal");
constinit shim::Original<int(int)> raise_signal("raise");
constinit shim::Original<int(pid_t, int)> send_signal("kill");

[[gnu::constructor]] void look_up_signal_calls() noexcept {
  set_action.get(), set_handler.get(), raise_signal.get(), send_signal.get();
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's are reserved names
extern "C" {

PF_API int sigaction(int number, const struct sigaction* action,
                     struct sigaction* before) noexcept {
  const int result = set_action.get()(number, action, before);
  if (result == 0 && before != nullptr && shim::tools().is_stand_in(before->sa_handler))
    *before = {};
  shim::tools().stand_in_for_default(number);
  return result;
}

PF_API sighandler_t signal(int number, sighandler_t handler) noexcept {
  const sighandler_t before = set_handler.get()(number, handler);
  shim::tools().stand_in_for_default(number);
  return shim::tools().is_stand_in(before) ? SIG_DFL : before;
}

// The kernel restores the default by itself for a handler with SA_RESETHAND.
PF_API int raise(int number) noexcept {
  shim::tools().stand_in_for_default(number);
  return raise_signal.get()(number);
}

PF_API int kill(pid_t process, int number) noexcept {
  shim::tools().stand_in_for_default(number);
  return send_signal.get()(process, number);
}

}  // extern "C"
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
