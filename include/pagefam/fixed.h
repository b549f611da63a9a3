/* Heaps that live inside one buffer of under 4 GiB. They may be used from any thread, and show in
   the usage table and the leak report. A NULL heap has nothing in it, and gives nothing. */
#ifndef PAGEFAM_FIXED_H
#define PAGEFAM_FIXED_H

#include <pagefam/pagefam.h>

PF_BEGIN_C

typedef struct pf_fixed pf_fixed;

typedef enum pf_fixed_kind {
  PF_FIXED_BUMP,      /* a free gives no room back: only a reset does */
  PF_FIXED_FREE_LIST, /* the blocks and placement policies of a family */
  PF_FIXED_BUDDY      /* Fibonacci buddies: 1, 2, 3, 5, 8... basic blocks */
} pf_fixed_kind;

typedef struct pf_fixed_config {
  pf_fixed_kind kind;
  const char* name;
  size_t block_size; /* the unit of every allocation: a multiple of 16, and 32 or more for buddy */
  size_t capacity;   /* rounded down to whole basic blocks */
  void* buffer;      /* `capacity` bytes that outlive the heap, or NULL to have them mapped */
  pf_placement placement; /* only a free list uses this and coalescing */
  pf_coalescing coalescing;
} pf_fixed_config;

typedef struct pf_fixed_space {
  pf_usage usage;    /* committed_bytes is the capacity */
  size_t free_bytes; /* this and largest_free include the room that headers will take */
  size_t largest_free;
} pf_fixed_space;

/* Gives NULL with ENOMEM, or with EINVAL and a message for a bad configuration. */
PF_API pf_fixed* pf_fixed_create(const pf_fixed_config* config) PF_NOEXCEPT;

/* Blocks that are still live count as leaked. Reset the heap first if that is intended. */
PF_API void pf_fixed_destroy(pf_fixed* heap) PF_NOEXCEPT;

/* Gives NULL with ENOMEM when the heap is full, or EINVAL for a NULL heap or an `align` that is no
   power of two. `file` may be NULL. */
PF_API void* pf_fixed_alloc_at(pf_fixed* heap, size_t bytes, size_t align, const char* file,
                               int line) PF_NOEXCEPT;
#define PF_FIXED_ALLOC(heap, bytes) pf_fixed_alloc_at((heap), (bytes), 16, __FILE__, __LINE__)

/* Gives 0 for NULL or a live block of the heap. Any other pointer gives -1 and changes nothing. */
PF_API int pf_fixed_free(pf_fixed* heap, void* block) PF_NOEXCEPT;

/* Frees every block. */
PF_API void pf_fixed_reset(pf_fixed* heap) PF_NOEXCEPT;

/* Measures usage and free space, in time proportional to the number of blocks. */
PF_API pf_fixed_space pf_fixed_measure(const pf_fixed* heap) PF_NOEXCEPT;

PF_END_C

#ifdef PAGEFAM_DISABLE
#include <pagefam/detail/disabled_fixed.h>
#endif

#endif
