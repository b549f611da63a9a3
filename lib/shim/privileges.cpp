// These calls change the calling thread alone. process/own_thread.hpp says why our threads have to
// make way for them.
#include <sched.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cstdarg>

#include "shim/dispatch.hpp"

namespace {

template <class... Arguments>
int call_alone(bool matters, long number, Arguments... arguments) noexcept {
  long result = 0;
  const auto call = [&] { result = syscall(number, arguments...); };
  matters ? pagefam::shim::tools().without_own_threads(call) : call();
  return static_cast<int>(result);
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's are reserved names
extern "C" {

PF_API int prctl(int option, ...) noexcept {
  std::array<unsigned long, 4> rest;
  std::va_list list;
  va_start(list, option);
  for (unsigned long& argument : rest) argument = va_arg(list, unsigned long);
  va_end(list);
  const bool matters = option == PR_SET_KEEPCAPS || option == PR_SET_SECUREBITS ||
                       option == PR_SET_NO_NEW_PRIVS || option == PR_CAPBSET_DROP;
  return call_alone(matters, SYS_prctl, option, rest[0], rest[1], rest[2], rest[3]);
}

PF_API int capset(void* header, const void* data) noexcept {
  return call_alone(true, SYS_capset, header, data);
}

PF_API int setns(int descriptor, int kind) noexcept {
  return call_alone(kind != CLONE_NEWPID, SYS_setns, descriptor, kind);
}

PF_API int unshare(int flags) noexcept {
  const bool matters = (flags & CLONE_NEWUSER) != 0 ||
                       ((flags & CLONE_NEWPID) == 0 && (flags & (CLONE_NEWNS | CLONE_NEWNET)) != 0);
  return call_alone(matters, SYS_unshare, flags);
}

}  // extern "C"
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
