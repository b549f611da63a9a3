// Tells AddressSanitizer, LeakSanitizer or Valgrind about our memory. They are found at run time,
// so the library need not be built for them.
#pragma once

#include <cstddef>
#include <cstdint>

// For code that touches meta blocks, which the program may not.
#define PF_NO_ASAN __attribute__((no_sanitize("address")))
// For code that reads the program's own memory, while other threads may be writing it.
#define PF_UNCHECKED __attribute__((no_sanitize("address", "thread")))

namespace pagefam::os::sanitizer {

// Whether the process runs under a tool that checks accesses.
bool present() noexcept;

void forbid(const void* base, std::size_t bytes) noexcept;
void forget(const void* base, std::size_t bytes) noexcept;  // Before the range is unmapped.
void allocated(const void* block, std::size_t bytes) noexcept;
void freed(const void* block, std::size_t bytes) noexcept;

// Makes LeakSanitizer follow the pointers in a range.
void add_roots(const void* base, std::size_t bytes) noexcept;
void remove_roots(const void* base, std::size_t bytes) noexcept;

// Valgrind's counterpart of PF_NO_ASAN, for the calling thread. Pauses nest.
void pause() noexcept;
void resume() noexcept;

// A scan reads uninitialised words. Valgrind would otherwise doubt all that follows from them.
std::uintptr_t as_defined(std::uintptr_t word) noexcept;

}  // namespace pagefam::os::sanitizer
