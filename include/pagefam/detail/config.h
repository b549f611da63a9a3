/* Spellings that differ between C and C++, and with PAGEFAM_DISABLE. Nothing under detail/ is
   public API. */
#ifndef PAGEFAM_DETAIL_CONFIG_H
#define PAGEFAM_DETAIL_CONFIG_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
#define PF_BEGIN_C extern "C" {
#define PF_END_C }
#define PF_NOEXCEPT noexcept
#define PF_NULL nullptr
#define PF_ALIGNOF(type) alignof(type)
#define PF_CAST(type, value) static_cast<type>(value)
#define PF_BIT_CAST(type, value) reinterpret_cast<type>(value)
#define PF_DETAIL_LOCAL inline
#else
#define PF_BEGIN_C
#define PF_END_C
#define PF_NOEXCEPT
#define PF_NULL NULL
#define PF_CAST(type, value) ((type)(value))
#define PF_BIT_CAST(type, value) ((type)(value))
#ifdef __GNUC__
#define PF_ALIGNOF(type) __alignof__(type)
#define PF_DETAIL_LOCAL static __inline__
#elif defined(__STDC_VERSION__) && __STDC_VERSION__ >= 201112L
#define PF_ALIGNOF(type) _Alignof(type)
#define PF_DETAIL_LOCAL static inline
#else
#define PF_ALIGNOF(type) 1
#define PF_DETAIL_LOCAL static
#endif
#endif

#ifdef __GNUC__
#define PF_PRINTS(format_at, first) __attribute__((__format__(__printf__, format_at, first)))
#else
#define PF_PRINTS(format_at, first)
#endif

#ifdef PAGEFAM_DISABLE

/* The headers then define each function that they declare. */
#define PF_API PF_DETAIL_LOCAL

#else

#define PF_API __attribute__((visibility("default")))
#define PF_INLINE PF_DETAIL_LOCAL __attribute__((always_inline))
#define PF_LIKELY(condition) __builtin_expect(!!(condition), 1)
#define PF_UNLIKELY(condition) __builtin_expect(!!(condition), 0)

/* Inline code is compiled into programs, so the symbols that it uses carry the number of the
   layout it assumes. Headers and a library that disagree then fail to link or load. Raise the
   number with any change to a struct or constant under detail/. */
#define PF_ABI_NUMBER 4
#define PF_ABI_NAME(name) "pf_abi4_" #name
#define PF_ABI(name) __asm__(PF_ABI_NAME(name))

/* This is the owner of the ELF notes through which the library finds its copies and the families
   that a program declares. */
#define PF_NOTE_OWNER "pagefam"

#endif

#endif
