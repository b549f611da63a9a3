// Tells AddressSanitizer, LeakSanitizer or Valgrind about our memory. They are found at run time,
// so the library need not be built for them.
#pragma once

#include <cstddef>
#include <cstdint>

// Marks code that touches meta blocks, which are poisoned so that the program cannot.
#define PF_NO_ASAN __attribute__((no_sanitize("address")))
// Marks code that reads the program's own memory, while other threads may be writing it.
#define PF_UNCHECKED __attribute__((no_sanitize("address", "thread")))

namespace pagefam::os::sanitizer {

// Tells whether the process runs under a sanitizer that checks accesses: ASan or Memcheck.
bool present() noexcept;
// Tells whether the preload library has taken malloc from a LeakSanitizer, which then sees nothing.
bool is_displaced() noexcept;

// Makes the sanitizer report any access to the range.
void forbid(const void* base, std::size_t bytes) noexcept;
// Lifts ASan's poison from a range that is about to be unmapped.
void forget(const void* base, std::size_t bytes) noexcept;
void allocated(const void* block, std::size_t bytes) noexcept;
void freed(const void* block, std::size_t bytes) noexcept;

// Makes LeakSanitizer follow the pointers in a range.
void add_roots(const void* base, std::size_t bytes) noexcept;
void remove_roots(const void* base, std::size_t bytes) noexcept;

// These stop and restart Valgrind's error reports for the calling thread, as PF_NO_ASAN does for
// ASan. Pauses nest.
void pause() noexcept;
void resume() noexcept;

// Tells ThreadSanitizer of an acquiring load, which it cannot see in a library built without it.
void acquired(void* atomic) noexcept;

// Tells Valgrind that a word is initialised. A scan reads uninitialised words, and Valgrind would
// otherwise report every branch that depends on one.
std::uintptr_t as_defined(std::uintptr_t word) noexcept;

}  // namespace pagefam::os::sanitizer
