/* What other people's programs do to a heap: every size, growing buffers, waves and short-lived
   threads. It is built on malloc, and with the same requests as typed arrays of char. */
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "tools.h"
#include "workloads.h"

#ifdef BENCH_MALLOC
#include "on_malloc.h"
#define ALIGNED_ARRAY(type, count) aligned_alloc(_Alignof(type), sizeof(type) * (count))
#else
#include <pagefam/xmalloc.h>
#define ALIGNED_ARRAY(type, count) xmalloc(type, count)
#endif

typedef struct {
  _Alignas(64) char bytes[64];
} line_t;

void register_types(void) {
  PF_REGISTER(char);
  PF_REGISTER(line_t);
}

#define KB ((size_t)1000)
#define MB (KB * KB)

/* ---- random replacement among live blocks of random sizes ---- */

typedef struct {
  size_t least;
  size_t most;
  size_t live;
  size_t steps;
  int fills; /* Otherwise only the first and the last byte are written. */
  uint64_t seed;
  char** blocks;
} pool_t;

static void* replace(void* argument) {
  const pool_t pool = *(pool_t*)argument;
  uint64_t state = pool.seed;
  for (size_t step = 0; step < pool.steps; ++step) {
    char** slot = &pool.blocks[below(next_random(&state), pool.live)];
    const size_t bytes = pool.least + below(next_random(&state), pool.most - pool.least + 1);
    xfree(*slot);
    char* block = xmalloc(char, bytes);
    if (pool.fills) memset(block, 1, bytes);
    block[0] = block[bytes - 1] = 1;
    *slot = used(block);
  }
  return NULL;
}

static void empty(char** blocks, size_t count) {
  for (size_t i = 0; i < count; ++i) xfree(blocks[i]);
  free(blocks);
}

static void* replace_own(void* argument) {
  pool_t pool = *(pool_t*)argument;
  pool.blocks = calloc(pool.live, sizeof(char*));
  replace(&pool);
  empty(pool.blocks, pool.live);
  return NULL;
}

static size_t replace_in_threads(pool_t pool, size_t threads) {
  pool_t other = pool;
  other.seed = ~pool.seed;
  pthread_t second = 0;
  if (threads == 2) pthread_create(&second, NULL, replace_own, &other);
  replace_own(&pool);
  if (threads == 2) pthread_join(second, NULL);
  return threads * pool.steps;
}

static size_t small(size_t threads) {
  return replace_in_threads((pool_t){8, 200, 10000, 20000000, 0, 1, NULL}, threads);
}

static size_t medium(size_t threads) {
  return replace_in_threads((pool_t){9 * KB, 64 * KB, 500, 10000000, 0, 1, NULL}, threads);
}

static size_t large(size_t threads) {
  return replace_in_threads((pool_t){64 * KB, 900 * KB, 100, 3000000, 0, 1, NULL}, threads);
}

static size_t several_mb(size_t threads) {
  return replace_in_threads((pool_t){2 * MB, 16 * MB, 40, 1000, 1, 1, NULL}, threads);
}

/* ---- buffers ---- */

static size_t buffer(size_t bytes) {
  enum { ROUNDS = 1000 };
  for (int round = 0; round < ROUNDS; ++round)
    xfree(used(memset(xmalloc(char, bytes), round, bytes)));
  return ROUNDS;
}

/* Appends 100 bytes at a time. When the buffer is full, it grows by `percent`, or just enough. */
static size_t append(size_t percent) {
  enum { ROUNDS = 10000, PIECE = 100 };
  size_t calls = 0;
  for (int round = 0; round < ROUNDS; ++round) {
    char* text = NULL;
    for (size_t length = 0, room = 0; length < 200 * KB; length += PIECE) {
      if (length + PIECE > room) {
        room = (length + PIECE) * (100 + percent) / 100;
        text = xrealloc(text, char, room);
        ++calls;
      }
      memset(text + length, round, PIECE);
    }
    xfree(used(text));
  }
  return calls;
}

static size_t aligned(size_t lines) {
  enum { LIVE = 1000, STEPS = 20000000 };
  char** blocks = calloc(LIVE, sizeof(char*));
  uint64_t state = 1;
  for (size_t step = 0; step < STEPS; ++step) {
    char** slot = &blocks[below(next_random(&state), LIVE)];
    xfree(*slot);
    *slot = used(ALIGNED_ARRAY(line_t, lines));
    **slot = 1;
  }
  empty(blocks, LIVE);
  return STEPS;
}

/* ---- waves: a list of small objects is built and dropped ---- */

static size_t waves(size_t wave_bytes) {
  uint64_t state = 1;
  size_t objects = 0;
  for (int wave = 0; wave < 30; ++wave) {
    void* list = NULL;
    for (size_t total = 0; total < wave_bytes; ++objects) {
      const size_t bytes = 16 + below(next_random(&state), 113);
      void* object = xmalloc(char, bytes);
      *(void**)object = list;
      list = object;
      total += bytes;
    }
    for (void* next; list != NULL; list = next) {
      next = *(void**)list;
      xfree(list);
    }
  }
  return objects;
}

/* ---- heirs: two threads at a time, which swap the blocks that earlier threads left ---- */

static size_t heirs(size_t steps) {
  enum { GENERATIONS = 200, LIVE = 5000 };
  char** blocks = calloc(2 * LIVE, sizeof(char*));
  for (size_t generation = 0; generation < GENERATIONS; ++generation) {
    pool_t pools[2];
    pthread_t threads[2];
    for (size_t i = 0; i < 2; ++i) {
      pools[i] = (pool_t){
          8, 1000, LIVE, steps, 0, 2 * generation + i, &blocks[(generation + i) % 2 * LIVE]};
      pthread_create(&threads[i], NULL, replace, &pools[i]);
    }
    for (size_t i = 0; i < 2; ++i) pthread_join(threads[i], NULL);
  }
  empty(blocks, 2 * LIVE);
  return 2 * steps * GENERATIONS;
}

const workload_t workloads[] = {
    {"small", 1, NULL, small, NULL},          {"medium", 1, NULL, medium, NULL},
    {"medium_2", 2, NULL, medium, NULL},      {"large", 1, NULL, large, NULL},
    {"buffer", 12 * MB, NULL, buffer, NULL},  {"several_mb", 1, NULL, several_mb, NULL},
    {"grow_by_half", 50, NULL, append, NULL}, {"grow_to_fit", 0, NULL, append, NULL},
    {"aligned", 3, NULL, aligned, NULL},      {"waves", 60 * MB, NULL, waves, NULL},
    {"heirs", 50000, NULL, heirs, NULL},      {NULL, 0, NULL, NULL, NULL},
};
