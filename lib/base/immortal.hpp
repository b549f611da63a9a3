#pragma once

#include <cstddef>
#include <new>

namespace pagefam {

// The one T of the process, built on first use and never destroyed: the heap works before the
// first static constructor and after the last destructor.
template <class T>
T& immortal() noexcept {
  alignas(T) static std::byte storage[sizeof(T)];
  static T* const object = new (storage) T();
  return *object;
}

}  // namespace pagefam
