// The functions that glibc lets a program replace, with its behaviour at the edges.
#include <malloc.h>
#include <unistd.h>

#include <cstdlib>

#include "os/exports.hpp"
#include "os/memory.hpp"
#include "shim/dispatch.hpp"

namespace {

using namespace pagefam;
using heap::Allocator;

[[gnu::always_inline]] inline void* resize(void* block, std::size_t bytes, Allocator allocator,
                                           const void* caller) noexcept {
  if (block == nullptr) return shim::allocate(bytes, allocator, caller);
  if (bytes == 0) {
    shim::free(block, caller);
    return nullptr;
  }
  return shim::reallocate_any(block, bytes, allocator, caller);
}

// An alignment that is no power of two is rounded up to one.
[[gnu::noinline]] void* allocate_oddly_aligned(std::size_t align, std::size_t bytes,
                                               Allocator allocator, const void* caller) noexcept {
  if (align <= SIZE_MAX / 2 + 1)
    return shim::allocate_any(bytes, std::bit_ceil(align), allocator, caller);
  errno = EINVAL;
  return nullptr;
}

[[gnu::always_inline]] inline void* allocate_aligned(std::size_t align, std::size_t bytes,
                                                     Allocator allocator,
                                                     const void* caller) noexcept {
  if (PF_UNLIKELY(!is_power_of_two(align)))
    return allocate_oddly_aligned(align, bytes, allocator, caller);
  void* cell = shim::try_aligned(bytes, align, caller);
  return cell != nullptr ? cell : shim::allocate_any(bytes, align, allocator, caller);
}

[[noreturn]] void end_process(int status, const void* caller) noexcept {
  shim::tools().exit_at_once(status, caller);
  __builtin_unreachable();
}

// A malloc in the executable comes before ours, and a check that saw nothing must not pass.
[[gnu::constructor]] void check_that_malloc_is_ours() {
  shim::tools().note_preloading();
  if (&api::leader() != &api::pf_own_entries) return;
  const heap::UncancellableOwnWork own_work;
  // The names are looked up, since a linker flag may have bound this library's calls to its own.
  const auto in_use = [](const char* name) { return os::Exports::providing(name).find(name); };
  void* probe = reinterpret_cast<void* (*)(std::size_t)>(in_use("malloc"))(1);
  const bool ours = shim::tools().owns(probe);
  reinterpret_cast<void (*)(void*)>(in_use("free"))(probe);
  if (!ours)
    shim::tools().complain("this program has a malloc of its own, so its blocks cannot be checked");
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's are reserved names
extern "C" {

PF_API void* malloc(std::size_t bytes) noexcept {
  return shim::allocate(bytes, Allocator::kMalloc, PF_CALLER);
}

PF_API void free(void* block) noexcept { shim::free(block, PF_CALLER); }

// The first two are C23's. Programs that were linked before glibc 2.26 may call the last.
PF_API void free_sized(void* block, std::size_t /*bytes*/) noexcept {
  shim::free(block, PF_CALLER);
}
PF_API void free_aligned_sized(void* block, std::size_t /*align*/, std::size_t /*bytes*/) noexcept {
  shim::free(block, PF_CALLER);
}
PF_API void cfree(void* block) noexcept { shim::free(block, PF_CALLER); }

PF_API void* calloc(std::size_t count, std::size_t size) noexcept {
  return shim::allocate(api::bytes_for(count, size), Allocator::kCalloc, PF_CALLER);
}

PF_API void* realloc(void* block, std::size_t bytes) noexcept {
  return resize(block, bytes, Allocator::kRealloc, PF_CALLER);
}

PF_API void* reallocarray(void* block, std::size_t count, std::size_t size) noexcept {
  return resize(block, api::bytes_for(count, size), Allocator::kReallocArray, PF_CALLER);
}

PF_API void* memalign(std::size_t align, std::size_t bytes) noexcept {
  return allocate_aligned(align, bytes, Allocator::kMemalign, PF_CALLER);
}

PF_API void* aligned_alloc(std::size_t align, std::size_t bytes) noexcept {
#if __GLIBC_PREREQ(2, 38)
  if (!is_power_of_two(align)) align = SIZE_MAX;  // Refused from that version on.
#endif
  return allocate_aligned(align, bytes, Allocator::kAlignedAlloc, PF_CALLER);
}

PF_API int posix_memalign(void** result, std::size_t align, std::size_t bytes) noexcept {
  if (!is_power_of_two(align) || align < sizeof(void*)) return EINVAL;
  void* block = allocate_aligned(align, bytes, Allocator::kPosixMemalign, PF_CALLER);
  if (block == nullptr) return ENOMEM;
  *result = block;
  return 0;
}

PF_API void* valloc(std::size_t bytes) noexcept {
  return allocate_aligned(os::page_size(), bytes, Allocator::kValloc, PF_CALLER);
}

PF_API void* pvalloc(std::size_t bytes) noexcept {
  return allocate_aligned(os::page_size(), std::max(bytes, round_up(bytes, os::page_size())),
                          Allocator::kPvalloc, PF_CALLER);
}

// Programs that wrap malloc, and some runtimes, call glibc's second names for these.
// NOLINTBEGIN(bugprone-reserved-identifier, bugprone-macro-parentheses): glibc's names
#define PF_SECOND_NAME(name) [[gnu::alias(#name), PF_AS(name)]] PF_API decltype(name) __libc_##name
#if __has_cpp_attribute(gnu::copy)
#define PF_AS(name) gnu::copy(name)
#else
#define PF_AS(name)
#endif
PF_SECOND_NAME(malloc);
PF_SECOND_NAME(free);
PF_SECOND_NAME(calloc);
PF_SECOND_NAME(realloc);
PF_SECOND_NAME(reallocarray);
PF_SECOND_NAME(memalign);
PF_SECOND_NAME(valloc);
PF_SECOND_NAME(pvalloc);
// NOLINTEND(bugprone-reserved-identifier, bugprone-macro-parentheses)

// Shells and others end this way, which would skip the check.
PF_API void _exit(int status) { end_process(status, PF_CALLER); }
PF_API void _Exit(int status) noexcept { end_process(status, PF_CALLER); }

}  // extern "C"
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
