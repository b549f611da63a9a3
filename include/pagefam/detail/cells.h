/* The fast path: taking a cell from this thread's cache, and putting one back.

   A run is 64 KiB, aligned to its size. Cell i lies at i * stride and its tag at i * 2, so the
   tags take the place of the first few cells:

       run    | tags | cell | cell | cell | ...                         |
       tag    > 0: live, the origin's id    < 0: freed, minus that id    0: never used
       cache  bottom [ entry entry entry ] top ............ limit

   No link is kept inside a free cell, so a write after free cannot steer the heap. */
#ifndef PAGEFAM_DETAIL_CELLS_H
#define PAGEFAM_DETAIL_CELLS_H

#include <pagefam/detail/config.h>

PF_BEGIN_C

enum {
  PF_RUN_SHIFT = 16,
  PF_RUN_BYTES = 1 << PF_RUN_SHIFT,
  PF_RUN_TABLE_ENTRIES = 1 << 16 /* 4 GiB of runs before two share an entry */
};

typedef int16_t pf_tag;

/* The tag's address could be worked out from the cell's, but the next allocation would wait for
   that: a processor holds its load of `top` back until earlier stores have their addresses. */
typedef struct pf_cell {
  void* data;
  pf_tag* tag;
} pf_cell;

/* One thread's free cells of one bin. Only that thread writes it; statistics read `top`. */
typedef struct pf_cache {
  pf_cell* top;
  pf_cell* bottom;
  pf_cell* limit;
  void* owner; /* the library's state for this cache */
} pf_cache;

/* The front of the page map, indexed by address. Written before a run's first cell is handed out.
   A run whose entry is taken is found by the slow path. */
typedef struct pf_run_entry {
  uintptr_t base;
  /* Of the stride. An offset times this has the cell's index in its high half, and a low half that
     is under PF_RUN_BYTES exactly when the offset is a multiple of the stride. */
  uint32_t reciprocal;
  uint32_t slot;
} pf_run_entry;

/* A thread's caches. A slot is a byte offset into them, and the cache at slot 0 is always both
   empty and full. A new thread starts with a table in which all are like that. */
PF_API extern __thread char* pf_detail_caches PF_ABI(caches)
    __attribute__((tls_model("initial-exec")));
PF_API extern const pf_run_entry* const pf_detail_runs PF_ABI(runs);

PF_INLINE pf_cache* pf_detail_cache(uint32_t slot) {
  return PF_CAST(pf_cache*, PF_CAST(void*, pf_detail_caches + slot));
}

/* Gives 0 when the cache is empty. */
PF_INLINE int pf_detail_pop(uint32_t slot, pf_cell* cell) {
  pf_cache* cache = pf_detail_cache(slot);
  pf_cell* top = cache->top;
  if (PF_UNLIKELY(top == cache->bottom)) return 0;
  cell->data = top[-1].data;
  cell->tag = top[-1].tag;
  __atomic_store_n(&cache->top, top - 1, __ATOMIC_RELAXED);
  return 1;
}

PF_INLINE const pf_run_entry* pf_detail_run_of(uintptr_t address) {
  return &pf_detail_runs[(address >> PF_RUN_SHIFT) % PF_RUN_TABLE_ENTRIES];
}

/* Gives 0 unless the address starts a cell of the run. An unused entry, with slot 0, proves
 * nothing. */
PF_INLINE int pf_detail_find_tag(const pf_run_entry* run, uintptr_t address, pf_tag** tag) {
  const uintptr_t base = __atomic_load_n(&run->base, __ATOMIC_RELAXED);
  const uint64_t offset = address - base;
  const uint64_t scaled = offset * __atomic_load_n(&run->reciprocal, __ATOMIC_RELAXED);
  if (PF_UNLIKELY(offset >= PF_RUN_BYTES || PF_CAST(uint32_t, scaled) >= PF_RUN_BYTES)) return 0;
  *tag = PF_BIT_CAST(pf_tag*, base + (scaled >> 32) * sizeof(pf_tag));
  return 1;
}

/* Frees a live cell. Gives 0, with nothing changed, for any other pointer or a full cache. */
PF_INLINE int pf_detail_push(uintptr_t address) {
  const pf_run_entry* run = pf_detail_run_of(address);
  pf_cache* cache = pf_detail_cache(__atomic_load_n(&run->slot, __ATOMIC_RELAXED));
  pf_cell* top = cache->top;
  pf_tag* tag;
  pf_tag origin;

  if (!pf_detail_find_tag(run, address, &tag)) return 0;
  if (PF_UNLIKELY(top == cache->limit)) return 0; /* also stops NULL, whose entry has slot 0 */
  origin = __atomic_load_n(tag, __ATOMIC_RELAXED);
  if (PF_UNLIKELY(origin <= 0)) return 0;

  top->data = PF_BIT_CAST(void*, address);
  __atomic_store_n(tag, PF_CAST(pf_tag, -origin), __ATOMIC_RELAXED);
  top->tag = tag;
  __atomic_store_n(&cache->top, top + 1, __ATOMIC_RELAXED);
  return 1;
}

PF_END_C

#endif
