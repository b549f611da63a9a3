// A library that is opened with RTLD_DEEPBIND looks for malloc in glibc first, while glibc's own
// calls come here. It would crash on freeing what strdup gave it. So before such a library is
// opened, glibc's table of symbols is made to name our functions. The same holds for a program
// that opens glibc itself, as foreign function interfaces do.
#include <gnu/libc-version.h>

#include "os/redirect.hpp"
#include "shim/dispatch.hpp"
#include "shim/original.hpp"

namespace {

using namespace pagefam;

constinit shim::Original<void*(const char*, int) noexcept> open_library("dlopen");

[[gnu::constructor]] void look_up_dlopen() noexcept { open_library.get(); }

bool is_of_malloc(std::string_view name) noexcept {
  return std::ranges::any_of(std::array{"alloc", "free", "memalign", "mallinfo"},
                             [&](const char* part) { return name.find(part) != name.npos; });
}

[[gnu::noinline]] void prepare_for_deep_binding() noexcept {
  static pthread_once_t once = PTHREAD_ONCE_INIT;
  pthread_once(&once, [] {
    if (os::redirect_exports(gnu_get_libc_version(), &once, is_of_malloc)) return;
    shim::tools().complain(
        "a library is opened with RTLD_DEEPBIND, or is glibc itself, and cannot be made to use "
        "this heap. Its blocks are not checked, and it crashes if it frees one from elsewhere");
  });
}

}  // namespace

// glibc searches from the module that called, so the last call has to be a jump. The preload
// library is always optimised for that.
extern "C" [[gnu::no_instrument_function, gnu::no_profile_instrument_function]] PF_API void* dlopen(
    const char* file, int mode) noexcept {
  if ((mode & RTLD_DEEPBIND) != 0 || (file != nullptr && std::strstr(file, "libc.so") != nullptr))
    prepare_for_deep_binding();
  return open_library.get()(file, mode);
}
