/* Small helpers that the workloads share. */
#ifndef PAGEFAM_BENCH_TOOLS_H
#define PAGEFAM_BENCH_TOOLS_H

#include <stddef.h>
#include <stdint.h>

/* Makes the compiler keep the writes to an object. */
static inline void* used(void* object) {
  __asm__ volatile("" : : "r"(object) : "memory");
  return object;
}

static inline uint64_t next_random(uint64_t* state) {
  return *state = *state * 6364136223846793005U + 1442695040888963407U;
}

static inline size_t below(uint64_t random, size_t limit) { return (random >> 32) * limit >> 32; }

#endif
