#include "os/unwinder.hpp"

#include <sys/auxv.h>

#include <array>

// NOLINTNEXTLINE(bugprone-reserved-identifier): the unwinder exports it, but has no header for it
extern "C" const void* _Unwind_Find_FDE(const void* code, struct dwarf_eh_bases* bases);

namespace pagefam::os {

void unwind(FunctionRef<_Unwind_Context*, bool&> visit) noexcept {
  // A static program that was linked without --eh-frame-hdr drops its unwind tables late in its
  // exit. The unwinder would then abort, so it is asked first whether it can find its own.
  std::array<void*, 3> bases{};
  if (getauxval(AT_BASE) == 0 &&
      _Unwind_Find_FDE(reinterpret_cast<const void*>(&_Unwind_Backtrace),
                       reinterpret_cast<dwarf_eh_bases*>(bases.data())) == nullptr)
    return;
  const auto step = [](_Unwind_Context* context, void* argument) {
    bool done = _Unwind_GetIP(context) == 0;
    if (!done) (*static_cast<decltype(visit)*>(argument))(context, done);
    return done ? _URC_END_OF_STACK : _URC_NO_REASON;
  };
  _Unwind_Backtrace(step, &visit);
}

void prepare_for_foreign_exceptions() noexcept {
  unwind([](_Unwind_Context* /*frame*/, bool& done) { done = true; });
}

std::uintptr_t function_of(std::uintptr_t return_address) noexcept {
  return address_of(_Unwind_FindEnclosingFunction(reinterpret_cast<void*>(return_address)));
}

bool in_signal_handler() noexcept {
  int interrupted = 0;
  unwind([&](_Unwind_Context* context, bool& done) {
    _Unwind_GetIPInfo(context, &interrupted);
    done = interrupted != 0;
  });
  return interrupted != 0;
}

}  // namespace pagefam::os
