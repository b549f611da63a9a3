/* What the allocation macros expand to: a static record for each call, and the inline entry. */
#ifndef PAGEFAM_DETAIL_SITE_H
#define PAGEFAM_DETAIL_SITE_H

#include <pagefam/detail/cells.h>
#include <pagefam/detail/types.h>

PF_BEGIN_C

/* A call site's way into the fast path. The library owns it, and so never has to write to a module
   that may have been unloaded. */
typedef struct pf_route {
  /* The low half is the slot for single objects, and the high half is the site's tag. Zero sends
     the site to the slow path. Its stores release, and so publish `array_slots`. */
  uint64_t slot_and_tag;
  const uint32_t* array_slots; /* The index is the size, in steps of PF_SMALL_STEP. */
  int is_bound; /* This is 0 in the route that sites start with, of which each copy has its own. */
} pf_route;

typedef struct pf_site {
  const pf_route* route;
  pf_type type;
  const char* file;
  const char* function; /* in C++, the name of a lambda inside it */
  int line;
} pf_site;

PF_API extern const pf_route pf_detail_unbound PF_ABI(unbound);

PF_API struct pf_family* pf_detail_register(const pf_type*) PF_NOEXCEPT PF_ABI(register);
/* Each of these is for `count` objects and `extra` bytes. */
PF_API void* pf_detail_alloc_slow(pf_site*, size_t count, size_t extra) PF_NOEXCEPT PF_ABI(alloc);
PF_API void* pf_detail_calloc_slow(pf_site*, size_t count, size_t extra) PF_NOEXCEPT PF_ABI(calloc);
PF_API void* pf_detail_realloc_slow(pf_site*, void*, size_t count, size_t extra) PF_NOEXCEPT
    PF_ABI(realloc);
PF_API void pf_detail_free_slow(void*, const char* file, int line) PF_NOEXCEPT PF_ABI(free);

PF_API char* pf_detail_strndup(pf_site*, const char* text, size_t most) PF_NOEXCEPT PF_ABI(strndup);
PF_API PF_PRINTS(3, 4) int pf_detail_asprintf(pf_site*, char** result, const char* format,
                                              ...) PF_NOEXCEPT PF_ABI(asprintf);

/* Stops the call before it from becoming a jump, which would drop the caller from stacks. */
PF_INLINE void* pf_detail_keep_frame(void* result) {
  __asm__ volatile("");
  return result;
}

/* Each of these gives 0 to send its caller to the slow path. Their first load pairs with the
   release that binds the site, after the route was built. */
PF_INLINE int pf_detail_take(const pf_route* const* site, void** data) {
  const uint64_t word = PF_DETAIL_LOAD(__atomic_load_n(site, __ATOMIC_ACQUIRE)->slot_and_tag);
  return pf_detail_take_cell(PF_CAST(uint32_t, word), PF_CAST(pf_tag, word >> 32), data);
}

/* An array's tag has the bytes that were asked for added to it. */
PF_INLINE int pf_detail_take_array(const pf_route* const* site, size_t bytes, void** data) {
  const pf_route* route = __atomic_load_n(site, __ATOMIC_ACQUIRE);
  const pf_tag tag = PF_CAST(pf_tag, __atomic_load_n(&route->slot_and_tag, __ATOMIC_ACQUIRE) >> 32);
  if (PF_UNLIKELY(tag == 0)) return 0;
  return pf_detail_take_cell(
      PF_DETAIL_LOAD(route->array_slots[(bytes + PF_SMALL_STEP - 1) / PF_SMALL_STEP]),
      tag + PF_CAST(pf_tag, bytes), data);
}

/* In every use, either `count` is 1 or `extra` is 0, so the compiler keeps one of the tests. */
PF_INLINE int pf_detail_take_any(pf_site* site, size_t size, size_t count, size_t extra,
                                 void** data) {
  if (count == 1 && extra == 0) return pf_detail_take(&site->route, data);
  return count <= PF_SMALL_BYTES / size && extra <= PF_SMALL_BYTES - count * size &&
         pf_detail_take_array(&site->route, count * size + extra, data);
}

PF_INLINE void* pf_detail_alloc(pf_site* site, size_t size, size_t count, size_t extra) {
  void* data;
  if (PF_LIKELY(size != 0 && pf_detail_take_any(site, size, count, extra, &data))) return data;
  return pf_detail_keep_frame(pf_detail_alloc_slow(site, count, extra));
}

PF_INLINE void* pf_detail_calloc(pf_site* site, size_t size, size_t count, size_t extra) {
  void* data;
  if (PF_LIKELY(size != 0 && pf_detail_take_any(site, size, count, extra, &data))) {
    size = size * count + extra;
    /* Knowing a bound but not the size, gcc would use a string instruction, which starts slowly. */
    if (!__builtin_constant_p(size)) __asm__("" : "+r"(size));
    return __builtin_memset(data, 0, size);
  }
  return pf_detail_keep_frame(pf_detail_calloc_slow(site, count, extra));
}

PF_INLINE void* pf_detail_realloc(pf_site* site, void* block, size_t count, size_t extra) {
  return pf_detail_keep_frame(pf_detail_realloc_slow(site, block, count, extra));
}

PF_INLINE char* pf_detail_copy(pf_site* site, const char* text, size_t most) {
  return PF_CAST(char*, pf_detail_keep_frame(pf_detail_strndup(site, text, most)));
}

PF_INLINE void pf_detail_free(const volatile void* block, const char* file, int line) {
  const uintptr_t address = PF_BIT_CAST(uintptr_t, block);
  if (PF_LIKELY(pf_detail_push(pf_detail_runs, address))) return;
  if (address != 0) pf_detail_free_slow(PF_BIT_CAST(void*, address), file, line);
}

PF_END_C

/* C89 has no macros with any number of arguments, but both compilers do. */
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wvariadic-macros"

#ifdef __cplusplus

#define PF_DETAIL_FUNCTION __PRETTY_FUNCTION__
/* A lambda, because a statement expression cannot initialise a global. */
#define PF_DETAIL_STATIC(record, ...)       \
  ([]() __attribute__((always_inline)) {    \
    static record pf_record_ = __VA_ARGS__; \
    return &pf_record_;                     \
  }())

#else

#define PF_DETAIL_FUNCTION __func__
#define PF_DETAIL_STATIC(record, ...)       \
  __extension__({                           \
    static record pf_record_ = __VA_ARGS__; \
    &pf_record_;                            \
  })

#endif

#define PF_DETAIL_SITE(type) \
  PF_DETAIL_STATIC(          \
      pf_site, {&pf_detail_unbound, PF_DETAIL_TYPE(type), __FILE__, PF_DETAIL_FUNCTION, __LINE__})

/* What the macros of pagefam.h stand for. */
#define PF_DETAIL_REGISTER(...) \
  pf_detail_register(PF_DETAIL_STATIC(const pf_type, PF_DETAIL_TYPE(__VA_ARGS__)))
#define PF_DETAIL_ALLOC(type, count, extra) \
  PF_DETAIL_TYPED(type, pf_detail_alloc(PF_DETAIL_SITE(type), sizeof(type), (count), (extra)))
#define PF_DETAIL_CALLOC(type, count, extra) \
  PF_DETAIL_TYPED(type, pf_detail_calloc(PF_DETAIL_SITE(type), sizeof(type), (count), (extra)))
#define PF_DETAIL_REALLOC(block, type, count, extra) \
  PF_DETAIL_TYPED(type, pf_detail_realloc(PF_DETAIL_SITE(type), (block), (count), (extra)))
#define PF_DETAIL_FREE(...) pf_detail_free((__VA_ARGS__), __FILE__, __LINE__)
#define PF_DETAIL_STRNDUP(text, most) pf_detail_copy(PF_DETAIL_SITE(char), (text), (most))
#define PF_DETAIL_ASPRINTF(...) pf_detail_asprintf(PF_DETAIL_SITE(char), __VA_ARGS__)

#pragma GCC diagnostic pop

#endif
