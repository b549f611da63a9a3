#include "os/code.hpp"

#include <dlfcn.h>
#include <link.h>
#include <sys/auxv.h>

#include <array>
#include <utility>

// NOLINTNEXTLINE(bugprone-reserved-identifier): the unwinder exports it, but has no header for it
extern "C" const void* _Unwind_Find_FDE(const void* code, struct dwarf_eh_bases* bases);

namespace pagefam::os {
namespace {

const link_map* link_map_of(const void* address) noexcept {
#if __GLIBC_PREREQ(2, 35)
  dl_find_object found;  // _dl_find_object takes no lock, unlike dladdr.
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

std::span<const void*> capture_stack(const void* first, std::span<const void*> frames) noexcept {
  // The unwinder may call malloc, which may be ours and would then come back here.
  [[gnu::tls_model("initial-exec")]] static thread_local bool unwinding = false;
  std::size_t depth = 0;
  if (frames.size() > 1 && !std::exchange(unwinding, true)) {
    unwind([&](_Unwind_Context* context, bool& done) {
      const auto* address = reinterpret_cast<const void*>(_Unwind_GetIP(context));
      // The frames before `first` are the library's own.
      if (depth != 0 || address == first) frames[depth++] = address;
      done = depth == frames.size();
    });
    unwinding = false;
  }
  frames[0] = first;
  return frames.first(std::max<std::size_t>(depth, 1));
}

bool in_signal_handler() noexcept {
  int interrupted = 0;
  unwind([&](_Unwind_Context* context, bool& done) {
    _Unwind_GetIPInfo(context, &interrupted);
    done = interrupted != 0;
  });
  return interrupted != 0;
}

void* open_library(const char* name, int flags) noexcept {
  // dlopen is looked up, because naming it makes every static link print a warning.
  void* function = getauxval(AT_BASE) != 0 ? dlsym(RTLD_DEFAULT, "dlopen") : nullptr;
  return function != nullptr ? reinterpret_cast<decltype(&dlopen)>(function)(name, flags) : nullptr;
}

void pin_module(const void* address) noexcept {
  const char* path = module_of(address).path;
  if (*path != '\0') open_library(path, RTLD_LAZY | RTLD_NOLOAD | RTLD_NODELETE);
}

}  // namespace pagefam::os
