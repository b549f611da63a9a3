/* How the macros describe a type to the library, and how PF_FAMILY declares one. */
#ifndef PAGEFAM_DETAIL_TYPES_H
#define PAGEFAM_DETAIL_TYPES_H

#include <pagefam/detail/config.h>

typedef struct pf_type {
  const char* name;               /* as the program spelled it */
  const char* (*signature)(void); /* C++ only: holds the compiler's spelling */
  size_t size;
  size_t align;
  const char* declared; /* C only: the name in a PF_FAMILY of this type that the file has seen */
} pf_type;

/* A declaration is an ELF note that holds this and then the name. So it needs no constructor, and
   the linker keeps it. A note is aligned to 4 bytes. */
typedef struct pf_declared {
  uint32_t size_low;
  uint32_t size_high;
  uint32_t align;
  uint32_t signature_hash; /* It is 0 in C. */
} pf_declared;

enum { PF_DECLARATION_NOTE = 2 };

#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wvariadic-macros"

/* AddressSanitizer would put red zones between the notes. gcc's leaves such sections alone. */
#ifdef __clang__
#define PF_DETAIL_UNPADDED __attribute__((no_sanitize("address")))
#else
#define PF_DETAIL_UNPADDED
#endif

#define PF_DETAIL_JOIN_NOW(a, b) a##b
#define PF_DETAIL_JOIN(a, b) PF_DETAIL_JOIN_NOW(a, b)
#define PF_DETAIL_NOTE(variable, hash, ...)                                            \
  static const struct {                                                                \
    uint32_t owner_bytes, bytes, kind;                                                 \
    char owner[sizeof PF_NOTE_OWNER];                                                  \
    pf_declared declared;                                                              \
    char name[(sizeof #__VA_ARGS__ + 3) / 4 * 4];                                      \
  } variable __attribute__((section(".note.pagefam.families"), aligned(4), used))      \
  PF_DETAIL_UNPADDED = {sizeof PF_NOTE_OWNER,                                          \
                        sizeof(pf_declared) + sizeof #__VA_ARGS__,                     \
                        PF_DECLARATION_NOTE,                                           \
                        PF_NOTE_OWNER,                                                 \
                        {sizeof(__VA_ARGS__) & 0xFFFFFFFFU, sizeof(__VA_ARGS__) >> 32, \
                         __alignof__(__VA_ARGS__), hash},                              \
                        #__VA_ARGS__}

/* A note whose variable is named by a count. Under -Wpedantic, clang objects to __COUNTER__. */
#ifdef __has_warning
#if __has_warning("-Wc2y-extensions")
#define PF_DETAIL_COUNTED_NOTE(...)                                                         \
  _Pragma("clang diagnostic push") _Pragma("clang diagnostic ignored \"-Wc2y-extensions\"") \
      PF_DETAIL_NOTE(PF_DETAIL_JOIN(pf_declared_, __COUNTER__), __VA_ARGS__)                \
          _Pragma("clang diagnostic pop")
#endif
#endif
#ifndef PF_DETAIL_COUNTED_NOTE
#define PF_DETAIL_COUNTED_NOTE(...) \
  PF_DETAIL_NOTE(PF_DETAIL_JOIN(pf_declared_, __COUNTER__), __VA_ARGS__)
#endif

#ifdef __cplusplus

extern "C++" {
#include <type_traits>

namespace pagefam::detail {
template <class T>
constexpr const char* signature() {
  return __PRETTY_FUNCTION__;
}
constexpr uint32_t hash_of(const char* text) {
  uint32_t hash = 0;
  for (; *text != '\0'; ++text) hash = (hash ^ static_cast<unsigned char>(*text)) * 0x01000193U;
  return hash | 1U;
}
template <class T>
inline constexpr uint32_t kSignatureHash = hash_of(signature<std::remove_cv_t<T>>());
template <class T>
using Pointer = T*;
}  // namespace pagefam::detail
}

#define PF_DETAIL_TYPE(...)                                                           \
  {                                                                                   \
#__VA_ARGS__, &::pagefam::detail::signature < ::std::remove_cv_t < __VA_ARGS__>>, \
        sizeof(__VA_ARGS__), alignof(__VA_ARGS__), nullptr                            \
  }
/* NOLINTNEXTLINE(bugprone-macro-parentheses): a type */
#define PF_DETAIL_TYPED(type, block) static_cast<::pagefam::detail::Pointer<type>>(block)
#define PF_DETAIL_FAMILY(...) \
  PF_DETAIL_COUNTED_NOTE((::pagefam::detail::kSignatureHash<__VA_ARGS__>), __VA_ARGS__)

#else

#include <pagefam/detail/spellings.h>

#define PF_DETAIL_TYPE(...)                                            \
  {                                                                    \
#__VA_ARGS__, NULL, sizeof(__VA_ARGS__), __alignof__(__VA_ARGS__), \
        PF_DETAIL_DECLARED_NAME_OR(__VA_ARGS__) NULL                   \
  }
#define PF_DETAIL_TYPED(type, block) ((__typeof__(type)*)(block))

#endif

#pragma GCC diagnostic pop

#endif
