// Some lookups search glibc before this library: dlsym with a handle or with RTLD_NEXT, as foreign
// function interfaces call it, and all those of a library that is opened with RTLD_DEEPBIND. They
// would find glibc's own free, which crashes on our blocks. So glibc's table of symbols is made to
// name our functions.
#include <gnu/libc-version.h>

#include "os/exports.hpp"
#include "os/modules.hpp"
#include "shim/dispatch.hpp"
#include "shim/original.hpp"

namespace {

using namespace pagefam;

constinit shim::Original<void*(const char*, int) noexcept> open_library("dlopen");

// The functions that we only wrap stay as they are. Another preloaded library may wrap them too,
// and would be sent back to us when it asked for glibc's.
bool is_of_malloc(const char* name) noexcept {
  return std::ranges::any_of(std::array{"alloc", "free", "memalign", "mall"},
                             [&](const char* part) { return std::strstr(name, part) != nullptr; });
}

// Gives false if the system forbids the change.
[[gnu::noinline]] bool redirect_glibc() noexcept {
  static pthread_once_t once = PTHREAD_ONCE_INIT;
  static bool is_redirected = false;
  pthread_once(&once, [] {
    is_redirected =
        os::Exports::at(gnu_get_libc_version()).redirect_to(os::Exports::at(&once), is_of_malloc);
  });
  return is_redirected;
}

// The change copies a dozen pages, so it is left until a lookup can happen.
[[gnu::constructor]] void prepare_lookups() noexcept {
  open_library.get();
  bool any_looks_up = false;
  os::for_each_module([&](const dl_phdr_info& module) {
    const os::Exports exports(module);
    any_looks_up = any_looks_up || (!exports.holds(&open_library) &&
                                    (exports.imports("dlsym") || exports.imports("dlvsym")));
  });
  if (any_looks_up) redirect_glibc();
}

}  // namespace

// Another library's constructor may call this before ours has run. glibc searches from the module
// that called, so the last call has to be a jump. The preload library is always optimised for that.
extern "C" [[gnu::no_instrument_function, gnu::no_profile_instrument_function]] PF_API void* dlopen(
    const char* file, int mode) noexcept {
  if (!redirect_glibc() &&
      ((mode & RTLD_DEEPBIND) != 0 || (file != nullptr && std::strstr(file, "libc.so") != nullptr)))
    shim::tools().complain(
        "a library is opened with RTLD_DEEPBIND, or is glibc itself, and cannot be made to use "
        "this heap. Its blocks are not checked, and it crashes if it frees one from elsewhere");
  return open_library.get()(file, mode);
}
