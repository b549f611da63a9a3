/* How inline code finds this thread's caches of free cells. */
#ifndef PAGEFAM_DETAIL_THREAD_H
#define PAGEFAM_DETAIL_THREAD_H

#include <pagefam/detail/config.h>

PF_BEGIN_C

/* A shard and a slot fit one word together, with the shard shifted left by this much. */
enum { PF_SHARD_SHIFT = 27 };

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
  void* record; /* This leads to the rest of the cache, which only the library knows. */
} pf_cache;

/* A thread's table of caches. A slot is a byte offset into the table, where two caches lie. The
   first holds cells of the thread's own shard, and serves its allocations. The second only collects
   cells of other shards, so that two threads never keep writing to one line of tags. The caches at
   slot 0 are always both empty and full. */
typedef struct pf_thread {
  char* table;
  uint32_t table_bytes; /* It is 0 in a new thread, which sends every call to the slow path. */
  uint32_t shard_bits;  /* This is the thread's shard, shifted left by PF_SHARD_SHIFT. */
} pf_thread;

/* The slot must lie inside the table. */
PF_INLINE pf_cache* pf_detail_cache(const pf_thread* thread, size_t slot) {
  return PF_CAST(pf_cache*, PF_CAST(void*, thread->table + slot));
}

/* A compiler takes it that a function stays on one thread, and would keep the address of a
   thread-local variable across a call, after which a fiber can be running on another. So the
   pf_thread is reached in assembly each time. Only its offset, which all share, may be kept. */
#define PF_DETAIL_THREAD PF_ABI_NAME(thread)
#if defined(__x86_64__)

PF_INLINE uintptr_t pf_detail_thread_offset(void) {
  uintptr_t offset;
  __asm__("mov{q " PF_DETAIL_THREAD
          "@gottpoff(%%rip), %0"
          "| %0, QWORD PTR [rip + " PF_DETAIL_THREAD "@gottpoff]}"
          : "=r"(offset));
  return offset;
}

PF_INLINE const pf_thread* pf_detail_thread(void) {
  uintptr_t base;
  __asm__ volatile("mov{q %%fs:0, %0| %0, QWORD PTR fs:0}" : "=r"(base));
  return PF_BIT_CAST(const pf_thread*, base + pf_detail_thread_offset());
}

#else

PF_INLINE const pf_thread* pf_detail_thread(void) {
  uintptr_t base;
  uintptr_t offset;
  __asm__ volatile("mrs %0, tpidr_el0" : "=r"(base));
  __asm__("adrp %0, :gottprel:" PF_DETAIL_THREAD
          "\n"
          "ldr %0, [%0, :gottprel_lo12:" PF_DETAIL_THREAD "]"
          : "=r"(offset));
  return PF_BIT_CAST(const pf_thread*, base + offset);
}

#endif

/* The first of these gives 0 for a slot beyond the table. The second leaves the bare slot if the
   shard is this thread's, and otherwise a value beyond every table. */
#if defined(__x86_64__) && defined(__GCC_ASM_FLAG_OUTPUTS__)

/* Reading the fields through the segment register takes about 5% off an allocation and its free. */
PF_INLINE int pf_detail_find_cache(size_t slot, pf_cache** cache) {
  const uintptr_t thread = pf_detail_thread_offset();
  int is_inside;
  __asm__ volatile("cmp{l %%fs:8(%1), %k2| %k2, DWORD PTR fs:[%1 + 8]}"
                   : "=@ccb"(is_inside)
                   : "r"(thread), "r"(slot)
                   : "memory");
  if (PF_UNLIKELY(!is_inside)) return 0;
  __asm__ volatile("add{q %%fs:(%1), %0| %0, QWORD PTR fs:[%1]}" : "+r"(slot) : "r"(thread) : "cc");
  *cache = PF_BIT_CAST(pf_cache*, slot);
  return 1;
}

PF_INLINE size_t pf_detail_cancel_shard(size_t shard_and_slot) {
  __asm__ volatile("xor{l %%fs:12(%1), %k0| %k0, DWORD PTR fs:[%1 + 12]}"
                   : "+r"(shard_and_slot)
                   : "r"(pf_detail_thread_offset())
                   : "cc", "memory");
  return shard_and_slot;
}

#else

PF_INLINE int pf_detail_find_cache(size_t slot, pf_cache** cache) {
  const pf_thread* thread = pf_detail_thread();
  if (PF_UNLIKELY(slot >= thread->table_bytes)) return 0;
  *cache = pf_detail_cache(thread, slot);
  return 1;
}

PF_INLINE size_t pf_detail_cancel_shard(size_t shard_and_slot) {
  return shard_and_slot ^ pf_detail_thread()->shard_bits;
}

#endif

PF_END_C

#endif
