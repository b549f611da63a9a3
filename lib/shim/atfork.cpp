// Every pthread_atfork leads here. Libraries call it from constructors that run before ours, so
// this is the only way to register the heap's handlers first.
#include <dlfcn.h>

#include "shim/dispatch.hpp"

using Handler = void (*)();

// Weak, because a static program has glibc's own. Its constructors come in the right order.
// NOLINTNEXTLINE(bugprone-reserved-identifier): glibc's name
extern "C" [[gnu::weak]] PF_API int __register_atfork(Handler prepare, Handler parent,
                                                      Handler child, void* module) {
  pagefam::shim::calls().handle_forks();
  const auto next =
      reinterpret_cast<decltype(&__register_atfork)>(dlsym(RTLD_NEXT, "__register_atfork"));
  return next != nullptr ? next(prepare, parent, child, module) : ENOMEM;
}
