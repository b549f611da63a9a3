// Finds the function that a replacement has taken the place of.
#pragma once

#include <dlfcn.h>

#include <atomic>

namespace pagefam::shim {

template <class Function>
class Original {
 public:
  explicit constexpr Original(const char* name) noexcept : name_(name) {}

  // Gives null in a static program. The first call waits for the loader's lock and clears dlerror,
  // so a constructor should make it.
  Function* get() noexcept {
    if (found_ == nullptr) found_ = dlsym(RTLD_NEXT, name_);
    return reinterpret_cast<Function*>(found_.load());
  }

 private:
  const char* name_;
  std::atomic<void*> found_{nullptr};
};

}  // namespace pagefam::shim
