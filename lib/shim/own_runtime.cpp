// The preload library has a C++ runtime of its own inside it, which it does not export. The linker
// sends the allocations of that runtime and of the library here. They could otherwise reach an
// operator new of the program's, whose exceptions our runtime cannot catch.
#include <cstdlib>
#include <new>

#include "heap/untyped.hpp"

// NOLINTBEGIN(bugprone-reserved-identifier): the linker chooses these names
extern "C" {

void* __real_malloc(std::size_t bytes);

// The runtime puts memory by for exceptions, and only the library's variables point to that.
void* __wrap_malloc(std::size_t bytes) {
  const pagefam::heap::UncancellableOwnWork own_work;
  return __real_malloc(bytes);
}

// These are operator new, its form that does not throw, and operator delete with and without a
// size. The forms for arrays follow.
void* __wrap__Znwm(std::size_t bytes) {
  void* block = __wrap_malloc(bytes);
  return block != nullptr ? block : throw std::bad_alloc();
}
void* __wrap__ZnwmRKSt9nothrow_t(std::size_t bytes) { return __wrap_malloc(bytes); }
void __wrap__ZdlPv(void* block) { std::free(block); }
void __wrap__ZdlPvm(void* block) { std::free(block); }

void* __wrap__Znam(std::size_t bytes) { return __wrap__Znwm(bytes); }
void __wrap__ZdaPv(void* block) { std::free(block); }
void __wrap__ZdaPvm(void* block) { std::free(block); }

}  // extern "C"
// NOLINTEND(bugprone-reserved-identifier)
