/* The fast path: taking a cell from this thread's cache, and putting one back.

   A run is 64 KiB, aligned to its size. Cell i lies at i * stride and its tag at i * 2, so the
   tags take the place of the first few cells:

       run    | tags | cell | cell | cell | ...                         |
       tag    > 0: live, the origin's id    < 0: freed, minus that id    0: never used
       cache  bottom [ cell* cell* cell* ] top ............ limit

   No link is kept inside a free cell, so a write after free cannot steer the heap. */
#ifndef PAGEFAM_DETAIL_CELLS_H
#define PAGEFAM_DETAIL_CELLS_H

#include <pagefam/detail/config.h>

PF_BEGIN_C

enum {
  PF_RUN_SHIFT = 16,
  PF_RUN_BYTES = 1 << PF_RUN_SHIFT,
  PF_RUN_TABLE_ENTRIES = 1 << 16, /* 4 GiB of runs before two share an entry */
  PF_MIN_STRIDE = 8,              /* keeps tags to a quarter of a run */
  PF_MAX_STRIDE = 8192            /* keeps seven cells in a run */
};

typedef int16_t pf_tag;

/* One thread's free cells of one bin. Only that thread writes it; statistics read `top`. */
typedef struct pf_cache {
  void** top;
  void** bottom;
  void** limit;
  void* owner; /* the library's state for this cache */
} pf_cache;

/* The front of the page map, indexed by address. Written before a run's first cell is handed out.
   A run whose entry is taken is found by the slow path. */
typedef struct pf_run_entry {
  uintptr_t base;
  uint32_t reciprocal;
  uint32_t slot;
} pf_run_entry;

/* A thread's caches. A slot is a byte offset into them, and the cache at slot 0 is always both
   empty and full. A new thread starts with a table in which all are like that. */
PF_API extern __thread char* pf_detail_caches PF_ABI(caches)
    __attribute__((tls_model("initial-exec")));
PF_API extern const pf_run_entry* const pf_detail_runs PF_ABI(runs);

PF_INLINE size_t pf_detail_stride(size_t size, size_t align) {
  const size_t least = PF_MIN_STRIDE;
  return ((size < least ? least : size) + align - 1) & ~(align - 1);
}

/* offset * reciprocal has the cell's index in its high half. Its low half is under PF_RUN_BYTES
   exactly when the offset is a multiple of the stride. */
PF_INLINE uint32_t pf_detail_reciprocal(size_t stride) {
  return PF_CAST(uint32_t, UINT32_MAX / stride + 1);
}

PF_INLINE pf_tag* pf_detail_tag_of(const void* cell, uint32_t reciprocal) {
  const uintptr_t address = PF_BIT_CAST(uintptr_t, cell);
  const uint64_t offset = address % PF_RUN_BYTES;
  return PF_BIT_CAST(pf_tag*, address - offset) + (offset * reciprocal >> 32);
}

PF_INLINE pf_cache* pf_detail_cache(uint32_t slot) {
  return PF_CAST(pf_cache*, PF_CAST(void*, pf_detail_caches + slot));
}

/* Gives 0 when the cache is empty. */
PF_INLINE int pf_detail_pop(uint32_t slot, void** cell) {
  pf_cache* cache = pf_detail_cache(slot);
  void** top = cache->top;
  if (PF_UNLIKELY(top == cache->bottom)) return 0;
  *cell = top[-1];
  __atomic_store_n(&cache->top, top - 1, __ATOMIC_RELAXED);
  return 1;
}

/* Frees a live cell. Gives 0, with nothing changed, for any other pointer or a full cache. */
PF_INLINE int pf_detail_push(uintptr_t address) {
  const pf_run_entry* run = &pf_detail_runs[(address >> PF_RUN_SHIFT) % PF_RUN_TABLE_ENTRIES];
  const uintptr_t base = __atomic_load_n(&run->base, __ATOMIC_RELAXED);
  const uint64_t offset = address - base;
  const uint64_t scaled = offset * __atomic_load_n(&run->reciprocal, __ATOMIC_RELAXED);
  pf_cache* cache = pf_detail_cache(__atomic_load_n(&run->slot, __ATOMIC_RELAXED));
  void** top = cache->top;
  if (PF_UNLIKELY(offset >= PF_RUN_BYTES)) return 0; /* not in this run */
  if (PF_UNLIKELY(top == cache->limit)) return 0;    /* also stops NULL: its entry has slot 0 */
  if (PF_UNLIKELY(PF_CAST(uint32_t, scaled) >= PF_RUN_BYTES)) return 0; /* inside a cell */
  {
    pf_tag* tag = PF_BIT_CAST(pf_tag*, base) + (scaled >> 32);
    const pf_tag origin = __atomic_load_n(tag, __ATOMIC_RELAXED);
    if (PF_UNLIKELY(origin <= 0)) return 0; /* not live */
    __atomic_store_n(tag, PF_CAST(pf_tag, -origin), __ATOMIC_RELAXED);
  }
  *top = PF_BIT_CAST(void*, address);
  __atomic_store_n(&cache->top, top + 1, __ATOMIC_RELAXED);
  return 1;
}

PF_END_C

#endif
