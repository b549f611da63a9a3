/* Spellings that differ between C and C++. Nothing under detail/ is public API. */
#ifndef PAGEFAM_DETAIL_CONFIG_H
#define PAGEFAM_DETAIL_CONFIG_H

#include <stddef.h>
#include <stdint.h>

#define PF_API __attribute__((visibility("default")))
#define PF_LIKELY(condition) __builtin_expect(!!(condition), 1)
#define PF_UNLIKELY(condition) __builtin_expect(!!(condition), 0)

/* Inline code is compiled into programs, so the symbols that it uses carry the number of the
   layout it assumes. Headers and a library that disagree then fail to link or load. Raise the
   number with any change to a struct or constant under detail/. */
#define PF_ABI_NUMBER 2
#define PF_ABI_NAME(name) "pf_abi2_" #name
#define PF_ABI(name) __asm__(PF_ABI_NAME(name))

#ifdef __cplusplus
#define PF_BEGIN_C extern "C" {
#define PF_END_C }
#define PF_NOEXCEPT noexcept
#define PF_INLINE inline __attribute__((always_inline))
#define PF_ALIGNOF(...) alignof(__VA_ARGS__)
#define PF_CAST(type, value) static_cast<type>(value)
#define PF_BIT_CAST(type, value) reinterpret_cast<type>(value)
#else
#define PF_BEGIN_C
#define PF_END_C
#define PF_NOEXCEPT
#define PF_INLINE static inline __attribute__((always_inline))
#define PF_ALIGNOF(...) _Alignof(__VA_ARGS__)
#define PF_CAST(type, value) ((type)(value))
#define PF_BIT_CAST(type, value) ((type)(value))
#endif

#endif
