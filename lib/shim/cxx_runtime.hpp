// What operator new needs of the program's C++ runtime when memory has run out. Global new alone is
// linked with that runtime. The preload library is not, and looks for the one that its caller uses,
// so that a plugin with another runtime gets its own handler and its own std::bad_alloc.
#pragma once

#include <cstdlib>
#include <new>

#include <pagefam/detail/bad_alloc.hpp>

#include "os/exports.hpp"

namespace pagefam::shim {

#if PAGEFAM_PRELOAD

class CxxRuntime {
 public:
  explicit CxxRuntime(const void* caller) noexcept
      : exports_(os::Exports::providing(kGetHandler, caller)) {}

  std::new_handler handler() const noexcept {
    auto* get = find<std::new_handler()>(kGetHandler);
    return get != nullptr ? get() : nullptr;
  }

  // The runtime's own operator new throws for a size that no malloc can serve.
  [[noreturn]] void throw_bad_alloc() const {
    if (auto* theirs = find<void*(std::size_t)>("_Znwm")) theirs(PTRDIFF_MAX);
    std::abort();
  }

  // Calls a form of operator new that throws, and gives null if it does. The shim cannot catch, so
  // the runtime's own form that does not throw makes the call.
  template <class Call, class... Aligns>
  void* or_null(Call call, bool is_array, std::size_t bytes, Aligns... align) const noexcept {
    constexpr const char* kNames[2][2] = {
        {"_ZnwmRKSt9nothrow_t", "_ZnamRKSt9nothrow_t"},
        {"_ZnwmSt11align_val_tRKSt9nothrow_t", "_ZnamSt11align_val_tRKSt9nothrow_t"}};
    auto* theirs = find<void*(std::size_t, Aligns..., const std::nothrow_t&)>(
        kNames[sizeof...(align)][is_array ? 1 : 0]);
    return theirs != nullptr ? theirs(bytes, align..., std::nothrow_t()) : call();
  }

 private:
  static constexpr const char* kGetHandler = "_ZSt15get_new_handlerv";

  template <class Function>
  Function* find(const char* name) const noexcept {
    return reinterpret_cast<Function*>(exports_.find(name));
  }

  os::Exports exports_;
};

#else

class CxxRuntime {
 public:
  explicit CxxRuntime(const void* /*caller*/) noexcept {}

  static std::new_handler handler() noexcept { return std::get_new_handler(); }

  [[noreturn]] static void throw_bad_alloc() { detail::throw_bad_alloc(); }

  template <class Call, class... Aligns>
  static void* or_null(Call call, bool /*is_array*/, std::size_t /*bytes*/,
                       Aligns... /*align*/) noexcept {
    try {
      return call();
    } catch (...) {
      return nullptr;
    }
  }
};

#endif

}  // namespace pagefam::shim
