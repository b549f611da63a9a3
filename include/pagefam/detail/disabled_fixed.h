/* What fixed.h becomes with PAGEFAM_DISABLE. A heap is a list of blocks from malloc, so that a
   reset can free them. It has no lock, so one thread at a time may use it. */
#ifndef PAGEFAM_DETAIL_DISABLED_FIXED_H
#define PAGEFAM_DETAIL_DISABLED_FIXED_H

PF_BEGIN_C

typedef struct pf_fixed_block {
  struct pf_fixed_block* next;
  void* data;
  size_t bytes;
} pf_fixed_block;

struct pf_fixed {
  pf_fixed_block* newest;
  pf_usage usage;
};

PF_API pf_fixed* pf_fixed_create(const pf_fixed_config* config) PF_NOEXCEPT {
  pf_fixed* heap =
      PF_CAST(pf_fixed*, config != PF_NULL ? calloc(1, sizeof *heap) : pf_detail_refuse(EINVAL));
  if (heap != PF_NULL) heap->usage.committed_bytes = config->capacity;
  return heap;
}

PF_API void* pf_fixed_alloc_at(pf_fixed* heap, size_t bytes, size_t align, const char* file,
                               int line) PF_NOEXCEPT {
  pf_fixed_block* block;
  (void)file, (void)line;
  if (heap == PF_NULL || align == 0 || (align & (align - 1)) != 0) return pf_detail_refuse(EINVAL);
  if (bytes > heap->usage.committed_bytes - heap->usage.live_bytes) return pf_detail_refuse(ENOMEM);
  block = PF_CAST(pf_fixed_block*, malloc(sizeof *block));
  if (block == PF_NULL ||
      (block->data = pf_detail_plain(PF_NULL, 1, align, bytes, 0, 0)) == PF_NULL) {
    free(block);
    return PF_NULL;
  }
  block->bytes = bytes;
  block->next = heap->newest;
  heap->newest = block;
  heap->usage.live_bytes += bytes;
  ++heap->usage.live_blocks;
  return block->data;
}

PF_API int pf_fixed_free(pf_fixed* heap, void* block) PF_NOEXCEPT {
  pf_fixed_block** link = heap != PF_NULL ? &heap->newest : PF_NULL;
  pf_fixed_block* found;
  if (block == PF_NULL || heap == PF_NULL) return block == PF_NULL ? 0 : -1;
  while (*link != PF_NULL && (*link)->data != block) link = &(*link)->next;
  if ((found = *link) == PF_NULL) return -1;
  *link = found->next;
  heap->usage.live_bytes -= found->bytes;
  --heap->usage.live_blocks;
  free(block);
  free(found);
  return 0;
}

PF_API void pf_fixed_reset(pf_fixed* heap) PF_NOEXCEPT {
  while (heap != PF_NULL && heap->newest != PF_NULL) pf_fixed_free(heap, heap->newest->data);
}

PF_API void pf_fixed_destroy(pf_fixed* heap) PF_NOEXCEPT {
  pf_fixed_reset(heap);
  free(heap);
}

PF_API pf_fixed_space pf_fixed_measure(const pf_fixed* heap) PF_NOEXCEPT {
  pf_fixed_space space;
  space.usage = heap != PF_NULL ? heap->usage : pf_family_usage(PF_NULL);
  space.free_bytes = space.largest_free = space.usage.committed_bytes - space.usage.live_bytes;
  return space;
}

PF_END_C

#endif
