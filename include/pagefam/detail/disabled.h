/* What pagefam.h becomes with PAGEFAM_DISABLE: malloc and free, in C that any compiler takes.
   Nothing is counted or checked. */
#ifndef PAGEFAM_DETAIL_DISABLED_H
#define PAGEFAM_DETAIL_DISABLED_H

#include <errno.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

PF_BEGIN_C

#if defined(__unix__) || defined(__APPLE__)
#define PF_DETAIL_CAN_ALIGN 1
#if !defined(__cplusplus) && (!defined(_POSIX_C_SOURCE) || _POSIX_C_SOURCE < 200112L)
int posix_memalign(void**, size_t, size_t); /* The strict modes of C hide it. */
#endif
#endif

/* This is the alignment that every malloc gives. */
#define PF_DETAIL_MALLOC_ALIGN (2 * sizeof(void*))

PF_API void* pf_detail_refuse(int cause) {
  errno = cause;
  return PF_NULL;
}

PF_API void* pf_detail_aligned(size_t bytes, size_t align) {
  void* block = PF_NULL;
  if (align <= PF_DETAIL_MALLOC_ALIGN) return malloc(bytes);
#ifdef PF_DETAIL_CAN_ALIGN
  if (posix_memalign(&block, align, bytes) != 0) return pf_detail_refuse(ENOMEM);
#endif
  return block != PF_NULL ? block : pf_detail_refuse(EINVAL);
}

/* Allocates if `block` is null, and otherwise resizes it. */
PF_API void* pf_detail_plain(void* block, size_t size, size_t align, size_t count, size_t extra,
                             int zero) {
  const size_t most = ~PF_CAST(size_t, 0) / 2;
  size_t bytes = size * count + extra;
  void* aligned;
  if (extra > most || (size != 0 && count > (most - extra) / size)) return pf_detail_refuse(ENOMEM);
  if (bytes == 0) bytes = 1;
  if (align <= PF_DETAIL_MALLOC_ALIGN) {
    if (block != PF_NULL) return realloc(block, bytes);
    return zero != 0 ? calloc(bytes, 1) : malloc(bytes);
  }
  aligned = pf_detail_aligned(bytes, align);
  if (aligned == PF_NULL || block == PF_NULL)
    return aligned != PF_NULL && zero != 0 ? memset(aligned, 0, bytes) : aligned;
  /* The old size is unknown, so realloc first makes it the new one. */
  block = realloc(block, bytes);
  if (block != PF_NULL) memcpy(aligned, block, bytes);
  free(block != PF_NULL ? block : aligned);
  return block != PF_NULL ? aligned : PF_NULL;
}

/* A family's handle is no pointer. It holds the size, and the alignment's power of two. */
PF_API pf_family* pf_register(const char* name, size_t size, size_t align) PF_NOEXCEPT {
  size_t power = 0;
  while (power < 31 && PF_CAST(size_t, 1) << power != align) ++power;
  if (name == PF_NULL || *name == '\0' || size == 0 || power == 31 || size * 32 / 32 != size)
    return PF_CAST(pf_family*, pf_detail_refuse(EINVAL));
  return PF_BIT_CAST(pf_family*, size * 32 + power);
}

PF_API void* pf_detail_in_family(void* block, pf_family* family, size_t count, int zero) {
  const size_t handle = PF_BIT_CAST(size_t, family);
  if (family == PF_NULL) return pf_detail_refuse(EINVAL);
  return pf_detail_plain(block, handle / 32, PF_CAST(size_t, 1) << handle % 32, count, 0, zero);
}

PF_API void pf_detail_plain_free(const volatile void* block) {
  free(PF_BIT_CAST(void*, PF_BIT_CAST(uintptr_t, block)));
}

PF_API char* pf_detail_plain_copy(const char* text, size_t most) {
  size_t length = 0;
  char* copy;
  if (text == PF_NULL) return PF_CAST(char*, pf_detail_refuse(EINVAL));
  while (length < most && text[length] != '\0') ++length;
  copy = PF_CAST(char*, malloc(length + 1));
  if (copy != PF_NULL) PF_CAST(char*, memcpy(copy, text, length))[length] = '\0';
  return copy;
}

#ifdef __GNUC__
#define PF_DETAIL_VSNPRINTF __builtin_vsnprintf /* C89 hides the function. */
#else
#define PF_DETAIL_VSNPRINTF vsnprintf
#endif

PF_API PF_PRINTS(2, 3) int pf_detail_plain_print(char** result, const char* format, ...) {
  va_list arguments;
  int length;
  va_start(arguments, format);
  length = PF_DETAIL_VSNPRINTF(PF_NULL, 0, format, arguments);
  va_end(arguments);
  *result = length >= 0 ? PF_CAST(char*, malloc(PF_CAST(size_t, length) + 1)) : PF_NULL;
  if (*result == PF_NULL) return -1;
  va_start(arguments, format);
  length = PF_DETAIL_VSNPRINTF(*result, PF_CAST(size_t, length) + 1, format, arguments);
  va_end(arguments);
  return length;
}

/* clang-format off */
PF_API void* pf_alloc(pf_family* family, size_t count) PF_NOEXCEPT { return pf_detail_in_family(PF_NULL, family, count, 0); }
PF_API void* pf_calloc(pf_family* family, size_t count) PF_NOEXCEPT { return pf_detail_in_family(PF_NULL, family, count, 1); }
PF_API void* pf_realloc(void* block, pf_family* family, size_t count) PF_NOEXCEPT { return pf_detail_in_family(block, family, count, 0); }
PF_API void pf_free(void* block) PF_NOEXCEPT { free(block); }

/* The rest do nothing, and find nothing wrong. */
PF_API pf_family* pf_find(const char* name) PF_NOEXCEPT { return (void)name, PF_CAST(pf_family*, PF_NULL); }
PF_API int pf_set_placement(pf_family* family, pf_placement value) PF_NOEXCEPT { return (void)family, (void)value, 0; }
PF_API int pf_set_coalescing(pf_family* family, pf_coalescing value) PF_NOEXCEPT { return (void)family, (void)value, 0; }
PF_API int pf_pin_to_blocks(pf_family* family) PF_NOEXCEPT { return (void)family, 0; }
PF_API int pf_set_limit(pf_family* family, size_t bytes) PF_NOEXCEPT { return (void)family, (void)bytes, 0; }
PF_API size_t pf_release_family(pf_family* family) PF_NOEXCEPT { return (void)family, 0U; }
PF_API size_t pf_fail_nth(size_t n) PF_NOEXCEPT { static size_t left; const size_t before = left; left = n; return before; }
PF_API size_t pf_trim(void) PF_NOEXCEPT { return 0; }
PF_API pf_usage pf_family_usage(const pf_family* family) PF_NOEXCEPT { pf_usage none = {0, 0, 0, 0, 0, 0}; return (void)family, none; }
PF_API void pf_print_usage(FILE* stream) PF_NOEXCEPT { (void)stream; }
PF_API void pf_print_blocks(FILE* stream, const pf_family* family) PF_NOEXCEPT { (void)stream, (void)family; }
PF_API size_t pf_report_leaks(void) PF_NOEXCEPT { return 0; }
PF_API void pf_ignore(const void* block) PF_NOEXCEPT { (void)block; }
PF_API void pf_ignore_family(pf_family* family) PF_NOEXCEPT { (void)family; }
PF_API int pf_write_report(const char* path) PF_NOEXCEPT { return (void)path, errno = ENOSYS, -1; }
PF_API pf_scope pf_scope_open(void) PF_NOEXCEPT { pf_scope scope = {0}; return scope; }
PF_API size_t pf_scope_leaked_blocks(const pf_scope* scope) PF_NOEXCEPT { return (void)scope, 0U; }
PF_API size_t pf_scope_visit(const pf_scope* scope, pf_leak_visitor visit, void* context) PF_NOEXCEPT { return (void)scope, (void)visit, (void)context, 0U; }
PF_API void pf_scope_close(pf_scope* scope) PF_NOEXCEPT { (void)scope; }
PF_API void pf_set_log_callback(pf_log_callback callback, void* context) PF_NOEXCEPT { (void)callback, (void)context; }
PF_API void pf_set_fault_handler(pf_fault_handler handler, void* context) PF_NOEXCEPT { (void)handler, (void)context; }
PF_API int pf_validate(void) PF_NOEXCEPT { return 1; }
/* clang-format on */

PF_END_C

#ifdef __cplusplus
extern "C++" {
namespace pagefam::detail {
template <class T>
using Pointer = T*;
}
}
/* NOLINTNEXTLINE(bugprone-macro-parentheses): a type */
#define PF_DETAIL_TYPED(type, block) static_cast<::pagefam::detail::Pointer<type>>(block)
#define PF_DETAIL_FAMILY(...) static_assert(sizeof(__VA_ARGS__) != 0)
#define PF_DETAIL_REGISTER(...) pf_register(#__VA_ARGS__, sizeof(__VA_ARGS__), alignof(__VA_ARGS__))
#else
#ifdef __GNUC__
#define PF_DETAIL_TYPED(type, block) ((__typeof__(type)*)(block))
#else
#define PF_DETAIL_TYPED(type, block) ((type*)(block)) /* NOLINT(bugprone-macro-parentheses) */
#endif
#define PF_DETAIL_FAMILY(type) struct pf_family
#define PF_DETAIL_REGISTER(type) pf_register(#type, sizeof(type), PF_ALIGNOF(type))
#endif

#define PF_DETAIL_PLAIN(block, type, count, extra, zero) \
  PF_DETAIL_TYPED(                                       \
      type, pf_detail_plain((block), sizeof(type), PF_ALIGNOF(type), (count), (extra), zero))
#define PF_DETAIL_ALLOC(type, count, extra) PF_DETAIL_PLAIN(PF_NULL, type, count, extra, 0)
#define PF_DETAIL_CALLOC(type, count, extra) PF_DETAIL_PLAIN(PF_NULL, type, count, extra, 1)
#define PF_DETAIL_REALLOC(block, type, count, extra) PF_DETAIL_PLAIN(block, type, count, extra, 0)
#define PF_DETAIL_FREE pf_detail_plain_free
#define PF_DETAIL_STRNDUP pf_detail_plain_copy
#define PF_DETAIL_ASPRINTF pf_detail_plain_print

#endif
