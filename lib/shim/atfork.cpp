// Every pthread_atfork leads here. Libraries call it from constructors that run before ours, so
// this is the only way to register the heap's handlers first.
#include "shim/dispatch.hpp"
#include "shim/original.hpp"

using Handler = void (*)();

namespace {

constinit pagefam::shim::Original<int(Handler, Handler, Handler, void*)> register_atfork(
    "__register_atfork");

[[gnu::constructor]] void look_up_atfork() noexcept { register_atfork.get(); }

}  // namespace

// This is weak, because a static program has glibc's own definition. Such a program needs no help,
// since its constructors run in the right order.
// NOLINTNEXTLINE(bugprone-reserved-identifier): glibc's name
extern "C" [[gnu::weak]] PF_API int __register_atfork(Handler prepare, Handler parent,
                                                      Handler child, void* module) {
  pagefam::shim::tools().handle_forks();
  const auto next = register_atfork.get();
  return next != nullptr ? next(prepare, parent, child, module) : ENOMEM;
}
