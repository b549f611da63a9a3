// Every pthread_atfork leads here. Libraries call it from constructors that run before ours, so
// this is the only way to register the heap's handlers first.
#include <dlfcn.h>

#include "shim/dispatch.hpp"

using Handler = void (*)();

namespace {

using RegisterAtfork = int (*)(Handler, Handler, Handler, void*);

// It is looked up once, at start, because dlsym waits for the loader's lock and clears dlerror.
RegisterAtfork glibc_register_atfork() noexcept {
  static constinit std::atomic<void*> found{nullptr};
  if (found == nullptr) found = dlsym(RTLD_NEXT, "__register_atfork");
  return reinterpret_cast<RegisterAtfork>(found.load());
}

[[gnu::constructor]] void look_up_early() noexcept { glibc_register_atfork(); }

}  // namespace

// This is weak, because a static program has glibc's own definition. Such a program needs no help,
// since its constructors run in the right order.
// NOLINTNEXTLINE(bugprone-reserved-identifier): glibc's name
extern "C" [[gnu::weak]] PF_API int __register_atfork(Handler prepare, Handler parent,
                                                      Handler child, void* module) {
  pagefam::shim::calls().handle_forks();
  const auto next = glibc_register_atfork();
  return next != nullptr ? next(prepare, parent, child, module) : ENOMEM;
}
