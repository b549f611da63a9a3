#include "os/code.hpp"

#include <dlfcn.h>
#include <link.h>
#include <sys/auxv.h>
#include <unwind.h>

#include <array>

#include "os/memory.hpp"

// NOLINTNEXTLINE(bugprone-reserved-identifier): the unwinder exports it, but has no header for it
extern "C" const void* _Unwind_Find_FDE(const void* code, struct dwarf_eh_bases* bases);

namespace pagefam::os {
namespace {

struct Unwinding {
  const void* first;
  std::span<const void*> frames;
  std::size_t depth = 0;
};

_Unwind_Reason_Code add_frame(_Unwind_Context* context, void* argument) {
  auto& state = *static_cast<Unwinding*>(argument);
  const auto* address = reinterpret_cast<const void*>(_Unwind_GetIP(context));
  if (address == nullptr) return _URC_END_OF_STACK;
  if (state.depth == 0 && address != state.first) return _URC_NO_REASON;  // Still our own frames.
  state.frames[state.depth++] = address;
  return state.depth == state.frames.size() ? _URC_END_OF_STACK : _URC_NO_REASON;
}

const link_map* link_map_of(const void* address) noexcept {
#if __GLIBC_PREREQ(2, 35)
  dl_find_object found;  // Takes no lock, unlike dladdr.
  return _dl_find_object(const_cast<void*>(address), &found) == 0 ? found.dlfo_link_map : nullptr;
#else
  Dl_info info;
  void* found = nullptr;
  dladdr1(address, &info, &found, RTLD_DL_LINKMAP);
  return static_cast<const link_map*>(found);
#endif
}

}  // namespace

Module module_of(const void* address) noexcept {
  const link_map* module = link_map_of(address);
  return module != nullptr ? Module{module->l_name, module->l_addr} : Module{};
}

std::span<const void*> capture_stack(const void* first, std::span<const void*> frames) noexcept {
  // The unwinder may call malloc, which may be us.
  [[gnu::tls_model("initial-exec")]] static thread_local bool unwinding = false;
  Unwinding state{first, frames};
  if (frames.size() > 1 && !unwinding) {
    unwinding = true;
    if (can_unwind()) _Unwind_Backtrace(add_frame, &state);
    unwinding = false;
  }
  frames[0] = first;
  return frames.first(state.depth != 0 ? state.depth : 1);
}

bool can_unwind() noexcept {
  std::array<void*, 3> bases{};
  return getauxval(AT_BASE) != 0 ||
         _Unwind_Find_FDE(reinterpret_cast<const void*>(&_Unwind_Backtrace),
                          reinterpret_cast<dwarf_eh_bases*>(bases.data())) != nullptr;
}

bool in_signal_handler() noexcept {
  int interrupted = 0;
  const auto check = [](_Unwind_Context* context, void* flag) {
    _Unwind_GetIPInfo(context, static_cast<int*>(flag));
    return *static_cast<int*>(flag) != 0 ? _URC_END_OF_STACK : _URC_NO_REASON;
  };
  if (can_unwind()) _Unwind_Backtrace(check, &interrupted);
  return interrupted != 0;
}

void* open_library(const char* name, int flags) noexcept {
  // Looked up, because naming it makes every static link print a warning.
  void* function = getauxval(AT_BASE) != 0 ? dlsym(RTLD_DEFAULT, "dlopen") : nullptr;
  return function != nullptr ? reinterpret_cast<decltype(&dlopen)>(function)(name, flags) : nullptr;
}

void pin_module(const void* address) noexcept {
  const char* path = module_of(address).path;
  if (*path != '\0') open_library(path, RTLD_LAZY | RTLD_NOLOAD | RTLD_NODELETE);
}

}  // namespace pagefam::os
