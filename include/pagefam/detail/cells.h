/* The fast path: taking a cell from this thread's cache, and putting one back.

   A run is one or more units of 64 KiB, cut into equal cells. Each cell has a tag, which lies in
   front of the cells when they are small, and in the run's record when they are large.

       run    | tags | cell | cell | cell | ...                         |
       tag    > 0: live, and names the origin    < 0: freed, and minus that    0: never used
       cache  bottom [ entry entry entry ] top ............ limit

   No link is kept inside a free cell, so a write after free cannot steer the heap. */
#ifndef PAGEFAM_DETAIL_CELLS_H
#define PAGEFAM_DETAIL_CELLS_H

#include <pagefam/detail/thread.h>

PF_BEGIN_C

enum {
  PF_UNIT_SHIFT = 16,
  PF_RUN_ENTRIES = 1 << 17, /* Units that are 8 GiB apart share an entry. */
  PF_SMALL_BYTES = 8192,    /* The inline path serves arrays up to this size, */
  PF_SMALL_STEP = 16        /* and finds their caches in a table with this step. */
};

/* Describes a run, at the place in the table that a unit's address gives. If another run has that
   place, the unit's cells are freed by a call. Such a free may read the entry while it changes, but
   any mix of other runs' fields gives an index that is too large. */
typedef struct pf_run_entry {
  uintptr_t start;     /* The first cell is here. This is stored last, and the store releases. */
  uint64_t reciprocal; /* This is 2 to the 64th over the stride, rounded up. */
  pf_tag* tags;
  uint32_t shard_and_slot;
  uint32_t cells;
} pf_run_entry;

PF_API extern const pf_run_entry* const pf_detail_runs PF_ABI(runs);

#define PF_DETAIL_LOAD(place) __atomic_load_n(&(place), __ATOMIC_RELAXED)

/* Gives 0 when the cache is empty or closed. The cell is claimed before the test. A thread that has
   closed the cache and fenced all threads can therefore take every cell below the `top` that it
   sees. The stores of `top` here and below release, which pairs with that thread's load. */
PF_INLINE int pf_detail_pop(volatile pf_cache* cache, pf_cell* cell) {
  pf_cell* const before = cache->top;
  const intptr_t top = PF_BIT_CAST(intptr_t, before) - PF_CAST(intptr_t, sizeof(pf_cell));
  __atomic_store_n(&cache->top, PF_BIT_CAST(pf_cell*, top), __ATOMIC_RELEASE);
  if (PF_UNLIKELY(top < PF_BIT_CAST(intptr_t, PF_DETAIL_LOAD(cache->bottom)))) {
    __atomic_store_n(&cache->top, before, __ATOMIC_RELEASE);
    return 0;
  }
  cell->data = before[-1].data;
  cell->tag = before[-1].tag;
  return 1;
}

/* Pops a cell from this thread's cache at a slot. Gives 0 if there is none. */
PF_INLINE int pf_detail_pop_at(uint32_t slot, pf_cell* cell) {
  pf_cache* cache;
  return pf_detail_find_cache(slot, &cache) && pf_detail_pop(cache, cell);
}

/* Pops a cell and makes it live. Gives 0 if there is none. */
PF_INLINE int pf_detail_take_cell(uint32_t slot, pf_tag tag, void** data) {
  pf_cell cell;
  if (!pf_detail_pop_at(slot, &cell)) return 0;
  /* A scan may stop this thread as soon as the cell is live. By then the address has to be in the
     thread's hands, and not something that the compiler has put off loading. */
  __asm__("" : "+r"(cell.data), "+r"(cell.tag));
  __atomic_store_n(cell.tag, tag, __ATOMIC_RELAXED);
  if (!cell.data) __builtin_unreachable();
  *data = cell.data;
  return 1;
}

PF_INLINE const pf_run_entry* pf_detail_entry(const pf_run_entry* runs, uintptr_t address) {
  return runs + (address >> PF_UNIT_SHIFT) % PF_RUN_ENTRIES;
}

/* Gives 0 unless the address starts a cell of the run. One multiplication divides its offset by the
   stride: the high half is the index, and the low half is the fraction that is left. */
PF_INLINE int pf_detail_find_tag(const pf_run_entry* run, uintptr_t address, pf_tag** tag) {
  __extension__ typedef unsigned __int128 pf_wide;
  const uint64_t offset = address - __atomic_load_n(&run->start, __ATOMIC_ACQUIRE);
  const uint64_t reciprocal = PF_DETAIL_LOAD(run->reciprocal);
  const pf_wide quotient = PF_CAST(pf_wide, offset) * reciprocal;
  const uint64_t index = PF_CAST(uint64_t, quotient >> 64);
  if (PF_UNLIKELY(index >= PF_DETAIL_LOAD(run->cells) || PF_CAST(uint64_t, quotient) >= reciprocal))
    return 0;
  *tag = run->tags + index;
  return 1;
}

PF_INLINE uint32_t pf_detail_slot_in(size_t shard_and_slot) {
  return PF_CAST(uint32_t, shard_and_slot) % (1U << PF_SHARD_SHIFT);
}

/* Frees a cell, whose run has this shard and slot. Gives 0, with nothing changed, if the cell is
   not live or the cache is full. */
PF_INLINE int pf_detail_keep(uintptr_t address, pf_tag* tag, uint32_t shard_and_slot) {
  const size_t slot = pf_detail_cancel_shard(shard_and_slot);
  pf_cache* cache;
  pf_cell* top;
  pf_tag live;

  /* One test passes a cell of this thread's shard. Any other goes to the second cache. */
  if (PF_UNLIKELY(!pf_detail_find_cache(slot, &cache)) &&
      !pf_detail_find_cache(pf_detail_slot_in(slot) + sizeof(pf_cache), &cache))
    return 0;
  top = cache->top;
  if (PF_UNLIKELY(top >= PF_DETAIL_LOAD(cache->limit))) return 0;
  live = PF_DETAIL_LOAD(*tag);
  if (PF_UNLIKELY(live <= 0)) return 0;

  top->data = PF_BIT_CAST(void*, address);
  __atomic_store_n(tag, -live, __ATOMIC_RELAXED);
  /* Until the cell is dead, a scan that stops this thread has to find the address in its hands. */
  __asm__ volatile("" : : "r"(address), "m"(*tag));
  top->tag = tag;
  __atomic_store_n(&cache->top, top + 1, __ATOMIC_RELEASE);
  return 1;
}

/* Frees a live cell. Gives 0, with nothing changed, for any other pointer or a full cache. */
PF_INLINE int pf_detail_push(const pf_run_entry* runs, uintptr_t address) {
  const pf_run_entry* run = pf_detail_entry(runs, address);
  pf_tag* tag;
  return pf_detail_find_tag(run, address, &tag) &&
         pf_detail_keep(address, tag, PF_DETAIL_LOAD(run->shard_and_slot));
}

PF_END_C

#endif
