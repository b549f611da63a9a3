/* The fast path: taking a cell from this thread's cache, and putting one back.

   A run is one or more units of 64 KiB, cut into equal cells. Each cell has a tag, which lies in
   front of the cells when they are small, and in the run's record when they are large.

       run    | tags | cell | cell | cell | ...                         |
       tag    > 0: live, and names the origin    < 0: freed, and minus that    0: never used
       cache  bottom [ entry entry entry ] top ............ limit

   No link is kept inside a free cell, so a write after free cannot steer the heap. */
#ifndef PAGEFAM_DETAIL_CELLS_H
#define PAGEFAM_DETAIL_CELLS_H

#include <pagefam/detail/config.h>

PF_BEGIN_C

enum {
  PF_UNIT_SHIFT = 16,
  PF_RUN_TABLE_ENTRIES = 1 << 18, /* Two units share an entry only if they lie 16 GiB apart. */
  PF_SMALL_BYTES = 8192,          /* The inline path serves arrays up to this size, */
  PF_SMALL_STEP = 16              /* and finds their caches in a table with this step. */
};

typedef int32_t pf_tag;

/* The tag's address could be worked out from the cell's, but the next allocation would wait for
   that: a processor holds its load of `top` back until earlier stores have their addresses. */
typedef struct pf_cell {
  void* data;
  pf_tag* tag;
} pf_cell;

/* One thread's free cells of one bin. Only that thread writes `top`. Another thread may close the
   cache by raising `bottom` and lowering `limit`, in order to take back cells that lie idle. */
typedef struct pf_cache {
  pf_cell* top;
  pf_cell* bottom;
  pf_cell* limit;
  void* state; /* This leads to the rest of the cache, which only the library knows. */
} pf_cache;

/* The start of a thread's table of caches. A slot is a byte offset into the table, where two caches
   lie. The first holds cells of the thread's own shard, and serves its allocations. The second only
   collects cells of other shards, so that two threads never keep writing to one line of tags. */
typedef struct pf_thread {
  pf_cache none[2]; /* These are at slot 0, and are always both empty and full. */
  uint8_t shard;
  uint8_t is_popping; /* The library sets this while it pops a large cell. */
  /* While the thread frees a long stretch of cells in order, each free prefetches what lies `ahead`
     bytes on. `plain_shard` then matches no run, so other frees need no test of their own for this.
     At all other times it equals `shard`. */
  uint8_t plain_shard;
  int32_t ahead;
  uint32_t
      streaming_slot; /* The library notes here which bin was last seen to be freed in order. */
} pf_thread;

/* The front of the page map, with an entry for each unit of a run. An offset from the first cell,
   multiplied by `inverse` and rotated right by `shift`, is the cell's index if the offset is a
   multiple of the stride, and is vast otherwise. So one comparison checks a pointer. */
typedef struct pf_run_entry {
  uint64_t minus_start; /* It is negated so that a leak scan does not take it for a pointer. */
  uint64_t inverse;     /* Times the odd factor of the stride, this gives 1. */
  pf_tag* tags;
  uint32_t slot;
  uint16_t cells; /* An unused entry has none. */
  uint8_t shift;  /* The stride has this many factors of 2. */
  uint8_t shard;
} pf_run_entry;

/* A new thread starts with a table in which every cache is both empty and full. */
PF_API extern __thread pf_thread* pf_detail_thread PF_ABI(thread)
    __attribute__((tls_model("initial-exec")));
PF_API extern const pf_run_entry* const pf_detail_runs PF_ABI(runs);

#define PF_DETAIL_LOAD(place) __atomic_load_n(&(place), __ATOMIC_RELAXED)

/* Reads pf_detail_thread. A compiler takes it that a function stays on one thread, and may keep the
   variable's address across a call, after which a fiber can be running on another. */
PF_INLINE pf_thread* pf_detail_this_thread(void) {
  pf_thread* thread;
#if defined(__x86_64__)
  __asm__ volatile("mov{q " PF_ABI_NAME(thread) "@gottpoff(%%rip), %0| %0, QWORD PTR [rip + " PF_ABI_NAME(thread) "@gottpoff]}\n"
                   "mov{q %%fs:(%0), %0| %0, QWORD PTR fs:[%0]}"
                   : "=r"(thread));
#else
  uintptr_t offset;
  __asm__ volatile("mrs %0, tpidr_el0\n"
                   "adrp %1, :gottprel:" PF_ABI_NAME(thread) "\n"
                   "ldr %1, [%1, :gottprel_lo12:" PF_ABI_NAME(thread) "]\n"
                   "ldr %0, [%0, %1]"
                   : "=r"(thread), "=r"(offset));
#endif
  return thread;
}

PF_INLINE pf_cache* pf_detail_cache(pf_thread* thread, size_t slot) {
  return PF_CAST(pf_cache*, PF_CAST(void*, PF_BIT_CAST(char*, thread) + slot));
}

/* Gives 0 when the cache is empty. The stores of `top` here and below release, which pairs with the
   load by a thread that has closed the cache. */
PF_INLINE int pf_detail_pop(pf_cache* cache, pf_cell* cell) {
  pf_cell* top = cache->top;
  if (PF_UNLIKELY(top <= PF_DETAIL_LOAD(cache->bottom))) return 0;
  cell->data = top[-1].data;
  cell->tag = top[-1].tag;
  __atomic_store_n(&cache->top, top - 1, __ATOMIC_RELEASE);
  return 1;
}

/* Pops a cell from this thread's cache and makes it live. Gives 0 when the cache is empty. */
PF_INLINE int pf_detail_take_cell(uint32_t slot, pf_tag tag, void** data) {
  pf_cell cell;
  if (!pf_detail_pop(pf_detail_cache(pf_detail_this_thread(), slot), &cell)) return 0;
  /* A scan may stop this thread as soon as the cell is live. By then the address has to be in the
     thread's hands, and not something that the compiler has put off loading. */
  __asm__("" : "+r"(cell.data), "+r"(cell.tag));
  __atomic_store_n(cell.tag, tag, __ATOMIC_RELAXED);
  if (!cell.data) __builtin_unreachable();
  *data = cell.data;
  return 1;
}

PF_INLINE const pf_run_entry* pf_detail_run_of(const pf_run_entry* runs, uintptr_t address) {
  return &runs[(address >> PF_UNIT_SHIFT) % PF_RUN_TABLE_ENTRIES];
}

/* Gives 0 unless the address starts a cell of the run. */
PF_INLINE int pf_detail_find_tag(const pf_run_entry* run, uintptr_t address, pf_tag** tag) {
  /* A pointer that is no cell, such as null, may meet an entry that is just being filled. The
     count is stored last, so it is loaded first. */
  const uint64_t cells = __atomic_load_n(&run->cells, __ATOMIC_ACQUIRE);
  const uint64_t scaled = (address + run->minus_start) * run->inverse;
  const uint64_t index = scaled >> (run->shift & 63) | scaled << (-run->shift & 63);
  if (PF_UNLIKELY(index >= cells)) return 0;
  *tag = run->tags + index;
  return 1;
}

PF_INLINE void pf_detail_prefetch(uintptr_t address, intptr_t distance) {
  __builtin_prefetch(PF_BIT_CAST(const void*, address + PF_CAST(uintptr_t, distance)));
}

/* Frees a live cell. Gives 0, with nothing changed, for any other pointer or a full cache. */
PF_INLINE int pf_detail_push(const pf_run_entry* runs, uintptr_t address) {
  const pf_run_entry* run = pf_detail_run_of(runs, address);
  pf_thread* thread = pf_detail_this_thread();
  pf_cache* cache;
  pf_cell* top;
  pf_tag* tag;
  pf_tag live;
  uint8_t shard;

  if (!pf_detail_find_tag(run, address, &tag)) return 0;
  cache = pf_detail_cache(thread, run->slot);
  shard = PF_DETAIL_LOAD(run->shard);
  if (PF_UNLIKELY(shard != thread->plain_shard)) {
    if (shard != thread->shard) {
      ++cache;
    } else {
      pf_detail_prefetch(address, thread->ahead);
      pf_detail_prefetch(PF_BIT_CAST(uintptr_t, tag), thread->ahead >> 3);
    }
  }
  top = cache->top;
  if (PF_UNLIKELY(top >= PF_DETAIL_LOAD(cache->limit))) return 0;
  live = PF_DETAIL_LOAD(*tag);
  if (PF_UNLIKELY(live <= 0)) return 0;

  top->data = PF_BIT_CAST(void*, address);
  __atomic_store_n(tag, -live, __ATOMIC_RELAXED);
  top->tag = tag;
  __atomic_store_n(&cache->top, top + 1, __ATOMIC_RELEASE);
  return 1;
}

PF_END_C

#endif
