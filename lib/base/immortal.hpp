// Globals that stay usable before the first static constructor and after the last destructor, as
// the heap has to.
#pragma once

#include <cstddef>
#include <new>

namespace pagefam {

// Gives the only T, which is built on first use and never destroyed.
template <class T>
T& immortal() noexcept {
  alignas(T) static std::byte storage[sizeof(T)];
  static T* const object = new (storage) T();
  return *object;
}

}  // namespace pagefam
