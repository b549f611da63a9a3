#include "os/sanitizer.hpp"

#include "os/modules.hpp"

#if __has_include(<valgrind/memcheck.h>)
#include <valgrind/memcheck.h>
#define PF_VALGRIND(request) request
#else
#define PF_VALGRIND(request)
#endif

// NOLINTBEGIN(bugprone-reserved-identifier): the sanitizers' own interface
extern "C" {
[[gnu::weak]] void __asan_poison_memory_region(const volatile void*, std::size_t);
[[gnu::weak]] void __asan_unpoison_memory_region(const volatile void*, std::size_t);
[[gnu::weak]] void __lsan_init();
[[gnu::weak]] void __lsan_register_root_region(const void*, std::size_t);
[[gnu::weak]] void __lsan_unregister_root_region(const void*, std::size_t);
[[gnu::weak]] void __tsan_acquire(void*);
}
// NOLINTEND(bugprone-reserved-identifier)

// The preload library defines this. LeakSanitizer's functions are then its own stand-ins.
extern "C" [[gnu::weak, gnu::visibility("default")]] const char pf_detail_stands_in_for_lsan;

namespace pagefam::os::sanitizer {
namespace {

void poison(const void* base, std::size_t bytes) noexcept {
  if (__asan_poison_memory_region != nullptr) __asan_poison_memory_region(base, bytes);
}

void unpoison(const void* base, std::size_t bytes) noexcept {
  if (__asan_unpoison_memory_region != nullptr) __asan_unpoison_memory_region(base, bytes);
}

}  // namespace

bool present() noexcept {
  // Only Memcheck answers this request, so Valgrind's profilers see the ordinary heap.
  [[maybe_unused]] char probe[2] = {};
  PF_VALGRIND(if (VALGRIND_GET_VBITS(&probe[0], &probe[1], 1) == 1) return true);
  return __asan_poison_memory_region != nullptr;
}

// One that is linked into the executable has the first malloc, and keeps it.
bool is_displaced() noexcept {
  if (__lsan_init == nullptr || &pf_detail_stands_in_for_lsan == nullptr) return false;
  const char* module = module_of(reinterpret_cast<const void*>(&__lsan_init)).name;
  return module != nullptr && *module != '\0';
}

void forbid(const void* base, std::size_t bytes) noexcept {
  poison(base, bytes);
  PF_VALGRIND(VALGRIND_MAKE_MEM_NOACCESS(base, bytes));
}

void forget(const void* base, std::size_t bytes) noexcept { unpoison(base, bytes); }

void allocated(const void* block, std::size_t bytes) noexcept {
  unpoison(block, bytes);
  PF_VALGRIND(VALGRIND_MALLOCLIKE_BLOCK(block, bytes, 0, 0));
}

void freed(const void* block, std::size_t bytes) noexcept {
  poison(block, bytes);
  PF_VALGRIND(VALGRIND_FREELIKE_BLOCK(block, 0));
}

void add_roots(const void* base, std::size_t bytes) noexcept {
  if (__lsan_register_root_region != nullptr && &pf_detail_stands_in_for_lsan == nullptr)
    __lsan_register_root_region(base, bytes);
}

void remove_roots(const void* base, std::size_t bytes) noexcept {
  if (__lsan_unregister_root_region != nullptr && &pf_detail_stands_in_for_lsan == nullptr)
    __lsan_unregister_root_region(base, bytes);
}

void acquired(void* atomic) noexcept {
  if (__tsan_acquire != nullptr) __tsan_acquire(atomic);
}

void pause() noexcept { PF_VALGRIND(VALGRIND_DISABLE_ERROR_REPORTING); }

void resume() noexcept { PF_VALGRIND(VALGRIND_ENABLE_ERROR_REPORTING); }

std::uintptr_t as_defined(std::uintptr_t word) noexcept {
  PF_VALGRIND(VALGRIND_MAKE_MEM_DEFINED(&word, sizeof word));
  return word;
}

}  // namespace pagefam::os::sanitizer
