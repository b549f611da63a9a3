// The preload library has a C++ runtime of its own inside it, which it does not export. The linker
// sends the allocations of that runtime and of the library here. They could otherwise reach an
// operator new of the program's, whose exceptions our runtime cannot catch.
#include <cstdlib>
#include <new>

#include "heap/families/untyped.hpp"

// NOLINTBEGIN(bugprone-reserved-identifier): the linker chooses these names
extern "C" {

void* __real_malloc(std::size_t bytes);

static void* allocate_own(std::size_t bytes) {
  const pagefam::heap::UncancellableOwnWork own_work;
  return __real_malloc(bytes);
}

// At its start the runtime puts some 70 KB by for exceptions, and that is its only large malloc.
// Here the memory is neither cleared nor scanned, and so costs nothing until it is needed.
void* __wrap_malloc(std::size_t bytes) {
  alignas(std::max_align_t) static std::array<std::byte, 80 * pagefam::kKiB> for_exceptions;
  static constinit std::atomic<bool> is_taken{false};
  const bool fits = bytes > for_exceptions.size() / 2 && bytes <= for_exceptions.size();
  return fits && !is_taken.exchange(true) ? for_exceptions.data() : allocate_own(bytes);
}

// These are operator new, its form that does not throw, and operator delete with and without a
// size. The forms for arrays follow.
void* __wrap__Znwm(std::size_t bytes) {
  void* block = allocate_own(bytes);
  return block != nullptr ? block : throw std::bad_alloc();
}
void* __wrap__ZnwmRKSt9nothrow_t(std::size_t bytes) { return allocate_own(bytes); }
void __wrap__ZdlPv(void* block) { std::free(block); }
void __wrap__ZdlPvm(void* block) { std::free(block); }

void* __wrap__Znam(std::size_t bytes) { return __wrap__Znwm(bytes); }
void __wrap__ZdaPv(void* block) { std::free(block); }
void __wrap__ZdaPvm(void* block) { std::free(block); }

}  // extern "C"
// NOLINTEND(bugprone-reserved-identifier)
