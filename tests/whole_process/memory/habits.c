/* Ways in which programs that know nothing of pagefam have made other heaps waste memory. Each
   scenario aborts if the process grows past a generous bound. */
#include <malloc.h>
#include <semaphore.h>
#include <sys/resource.h>
#include <unistd.h>

#include "../../support/mappings.h"

static sem_t ready;
static sem_t may_end;

static void wait_for_the_end(void) {
  sem_post(&ready);
  sem_wait(&may_end);
}

/* Gives what is resident once all the threads have done their work, one after the other. */
static size_t resident_with_threads(size_t count, void* (*work)(void*)) {
  static pthread_t threads[500];
  sem_init(&ready, 0, 0);
  sem_init(&may_end, 0, 0);
  for (size_t i = 0; i < count; ++i) {
    threads[i] = start_on_stack(NULL, MIB / 4, work);
    sem_wait(&ready);
  }
  const size_t resident = mebibytes(RESIDENT);
  for (size_t i = 0; i < count; ++i) sem_post(&may_end);
  for (size_t i = 0; i < count; ++i) pthread_join(threads[i], NULL);
  return resident;
}

static void* keep_one_of_each_size(void* unused) {
  void* kept[32];
  size_t count = 0;
  for (size_t bytes = 16; bytes <= 2000; bytes += bytes / 4)
    kept[count++] = memset(malloc(bytes), 1, bytes);
  wait_for_the_end();
  while (count != 0) free(kept[--count]);
  return unused;
}

SCENARIO(threads_keep_little) { CHECK(resident_with_threads(500, keep_one_of_each_size) < 80); }

/* Repeated requests make the thread's caches grow, to several MiB in all. */
static void* serve_requests(void* unused) {
  void* blocks[600];
  for (int request = 0; request < 4; ++request) {
    for (size_t i = 0; i < 600; ++i) blocks[i] = memset(malloc(32U << i % 12), 1, 32U << i % 12);
    for (size_t i = 0; i < 600; ++i) free(blocks[i]);
  }
  wait_for_the_end();
  return unused;
}

SCENARIO(threads_go_idle) { CHECK(resident_with_threads(200, serve_requests) < 200); }

enum { WORKERS = 32 };
static sem_t turns[WORKERS];
static void* request;

static void* free_requests(void* turn) {
  while (sem_wait(turn) == 0 && request != NULL) {
    free(request);
    sem_post(&ready);
  }
  return NULL;
}

/* One thread reads each request into a buffer, and the workers take turns. Only one buffer is
 * ever live. */
SCENARIO(workers_only_free) {
  pthread_t workers[WORKERS];
  sem_init(&ready, 0, 0);
  for (size_t i = 0; i < WORKERS; ++i) {
    sem_init(&turns[i], 0, 0);
    workers[i] = start_thread(free_requests, &turns[i]);
  }
  for (size_t i = 0; i < 4000; ++i) {
    const size_t bytes = 30000 + i * 7919 % 200000;
    request = memset(malloc(bytes), 1, bytes);
    sem_post(&turns[i % WORKERS]);
    sem_wait(&ready);
    CHECK(mebibytes(RESIDENT) < 50);
  }
  request = NULL;
  for (size_t i = 0; i < WORKERS; ++i) sem_post(&turns[i]);
  for (size_t i = 0; i < WORKERS; ++i) pthread_join(workers[i], NULL);
}

/* The second round gets memory that has been used, but is still almost untouched. */
SCENARIO(sparse_tables) {
  static char* tables[4096];
  for (size_t bytes = MIB / 8; bytes <= 8 * MIB; bytes *= 8) {
    for (int round = 0; round < 3; ++round) {
      for (size_t i = 0; i < 512 * MIB / bytes; ++i) (tables[i] = calloc(bytes, 1))[bytes / 2] = 1;
      CHECK(mebibytes(RESIDENT) < 80);
      for (size_t i = 0; i < 512 * MIB / bytes; ++i) free(tables[i]);
    }
  }
}

SCENARIO(sparse_tables_after_full_buffers) {
  static char* kept[6];
  for (size_t i = 0; i < 2; ++i) kept[i] = memset(malloc(2 * MIB), 1, 2 * MIB);
  for (size_t i = 2; i < 6; ++i) {
    kept[i] = calloc(256, MIB);
    for (size_t at = 0; at < 256 * MIB; at += MIB) kept[i][at] = 1;
  }
  CHECK(mebibytes(RESIDENT) < 80);
}

SCENARIO(one_table_again_and_again) {
  for (int i = 0; i < 5000; ++i) {
    char* table = calloc(200000, 1);
    CHECK(table[100000]++ == 0);
    free(table);
  }
  struct rusage usage;
  CHECK(getrusage(RUSAGE_SELF, &usage) == 0 && usage.ru_minflt < 4000);
}

static void free_list(void* list) {
  for (void* next; list != NULL; list = next) {
    next = *(void**)list;
    free(list);
  }
}

SCENARIO(drifting_sizes) {
  for (size_t bytes = 100; bytes < 4 * MIB; bytes += bytes / 3) {
    void* list = NULL;
    for (size_t total = 0; total < 32 * MIB; total += bytes)
      list = memcpy(malloc(bytes), &list, sizeof list);
    free_list(list);
  }
  CHECK(mebibytes(ADDRESSES) < 250);
}

static void allow_addresses(size_t more_mebibytes) {
  const size_t limit = (mebibytes(ADDRESSES) + more_mebibytes) * MIB;
  CHECK(setrlimit(RLIMIT_AS, &(struct rlimit){limit, limit}) == 0);
}

SCENARIO(growth_within_a_limit) {
  allow_addresses(450);
  static void* small[25000]; /* These leave idle addresses behind, which have to make way. */
  for (size_t i = 0; i < 25000; ++i) small[i] = malloc(4000);
  for (size_t i = 0; i < 25000; ++i) free(small[i]);
  char* block = calloc(300, MIB);
  CHECK(block != NULL);
  block[299 * MIB] = 1;
  char* grown = realloc(block, 400 * MIB);
  CHECK(grown != NULL && grown[299 * MIB] == 1);
  free(grown);
}

SCENARIO(aligned_growth_within_a_limit) {
  allow_addresses(450);
  for (size_t align = 64; align <= 2 * MIB; align *= 32) {
    char* block = aligned_alloc(align, 300 * MIB);
    CHECK(block != NULL);
    block[299 * MIB] = 1;
    char* grown = realloc(block, 400 * MIB);
    CHECK(grown != NULL && grown[299 * MIB] == 1);
    free(grown);
    malloc_trim(0);
  }
}

SCENARIO(shrinking_with_no_memory_left) {
  static const size_t sizes[] = {200, 4000, 30000, 300000, 900000, 4000000};
  char* blocks[6];
  for (size_t i = 0; i < 6; ++i) {
    for (int warm = 0; warm < 200; ++warm) free(malloc(sizes[i]));
    blocks[i] = memset(malloc(sizes[i]), 7, sizes[i]);
  }
  allow_addresses(100);
  void* list = NULL;
  for (size_t bytes = MIB; bytes >= sizeof list; bytes = bytes * 7 / 8) {
    for (void* more; (more = malloc(bytes)) != NULL;) list = memcpy(more, &list, sizeof list);
  }
  for (size_t i = 0; i < 6; ++i) {
    blocks[i] = realloc(blocks[i], sizes[i] / 5);
    CHECK(blocks[i] != NULL && blocks[i][sizes[i] / 5 - 1] == 7);
  }
  for (size_t i = 0; i < 6; ++i) free(blocks[i]);
  free_list(list);
}

/* Each buffer touches three pages of a cell that has four. */
SCENARIO(buffers_that_grew_once) {
  static void* buffers[10000];
  for (size_t i = 0; i < 10000; ++i) buffers[i] = memset(realloc(malloc(8000), 8400), 1, 8400);
  CHECK(getpagesize() > 4096 || mebibytes(RESIDENT) < 145);
  for (size_t i = 0; i < 10000; ++i) free(buffers[i]);
}

static size_t next_random(void) {
  static unsigned long long state;
  if (state == 0) state = strtoull(getenv("SEED"), NULL, 10) * 0x9E3779B97F4A7C15U;
  state = state * 6364136223846793005U + 1442695040888963407U;
  return (size_t)(state >> 33);
}

/* The seed chooses how many blocks there are and their range of sizes, and then each step. */
SCENARIO(random_sizes_and_operations) {
  static char* blocks[4000];
  static size_t sizes[4000];
  const size_t largest = (size_t)1000 << next_random() % 15;
  const size_t most_slots = 200 * MIB / largest < 4000 ? 200 * MIB / largest : 4000;
  const size_t slots = most_slots / (1 + next_random() % 4);
  size_t live = 0, peak = 0;
  for (size_t step = 0, written = 0; step < 40000 && written < 4000 * MIB; ++step) {
    const size_t slot = next_random() % slots, operation = next_random() % 8;
    const size_t bytes = 1 + next_random() % (largest >> next_random() % 3);
    if (operation < 4) free(blocks[slot]), blocks[slot] = NULL;
    blocks[slot] = operation == 0   ? calloc(bytes, 1)
                   : operation == 1 ? memalign(256, bytes)
                                    : realloc(blocks[slot], bytes);
    for (size_t at = 0; at < bytes; at += 4096) blocks[slot][at] = 1;
    written += bytes;
    live += bytes - sizes[slot];
    sizes[slot] = bytes;
    if (live > peak) peak = live;
    if (step % 16 == 0) CHECK(mebibytes(RESIDENT) <= 2 * peak / MIB + 64);
  }
}

static long page_faults(void) {
  struct rusage usage;
  getrusage(RUSAGE_SELF, &usage);
  return usage.ru_minflt;
}

/* Allocates this much in blocks of one size, and frees all but one in `spacing`, or all for 0. */
static void burst(size_t total_mib, size_t bytes, size_t spacing) {
  static void* blocks[1 << 20];
  const size_t count = total_mib * MIB / bytes;
  CHECK(count <= sizeof blocks / sizeof *blocks);
  for (size_t i = 0; i < count; ++i) {
    CHECK((blocks[i] = malloc(bytes)) != NULL);
    memset(blocks[i], 1, bytes);
  }
  for (size_t i = 0; i < count; ++i) {
    if (spacing == 0 || i % spacing != 0) free(blocks[i]);
  }
}

/* Each burst has a size of its own, so none can use the cells that the one before has freed. */
SCENARIO(bursts_with_survivors) {
  for (size_t bytes = 200; bytes < 3000; bytes += bytes / 3) burst(32, bytes, 100);
  CHECK(getpagesize() > 4096 || mebibytes(RESIDENT) < 130);
  malloc_trim(0);
  CHECK(getpagesize() > 4096 || mebibytes(RESIDENT) < 60);
}

/* Blocks survive in 4,000 places, and then in 500. */
SCENARIO(trims_again_and_again) {
  static void* blocks[32000];
  for (size_t i = 0; i < 32000; ++i) blocks[i] = memset(malloc(1024), 1, 1024);
  size_t resident[2];
  for (size_t step = 0; step < 2; ++step) {
    for (size_t i = 0; i < 32000; ++i) {
      if (step == 0 ? i % 8 != 0 : i % 8 == 0 && i % 64 != 0) free(blocks[i]);
    }
    for (int trims = 0; trims < 20; ++trims) malloc_trim(0);
    resident[step] = mebibytes(RESIDENT);
  }
  CHECK(getpagesize() > 4096 || resident[1] + 10 < resident[0]);
}

SCENARIO(waves_and_then_quiet) {
  for (int wave = 0; wave < 3; ++wave) burst(200, 1000, 0);
  CHECK(mebibytes(RESIDENT) < 80);
}

SCENARIO(buffers_just_past_a_power_of_two) {
  for (size_t bytes = 4096; bytes < MIB; bytes *= 4) {
    malloc_trim(0);
    const size_t before = mebibytes(RESIDENT);
    burst(40, bytes + 32, 1);
    CHECK(getpagesize() > 4096 || mebibytes(RESIDENT) - before < 48);
  }
}

SCENARIO(phases_within_a_limit) {
  const struct rlimit limit = {(mebibytes(ADDRESSES) + 200) * MIB, RLIM_INFINITY};
  CHECK(setrlimit(RLIMIT_AS, &limit) == 0);
  for (int phase = 0; phase < 12; ++phase) burst(128, phase % 2 == 0 ? 500 : 32 * MIB, 0);
}

SCENARIO(rounds_within_a_limit) {
  const struct rlimit limit = {(mebibytes(ADDRESSES) + 260) * MIB, RLIM_INFINITY};
  CHECK(setrlimit(RLIMIT_AS, &limit) == 0);
  for (int round = 0; round < 100; ++round) {
    static void* blocks[500];
    for (size_t i = 0; i < 500; ++i) CHECK((blocks[i] = malloc(400000)) != NULL);
    for (size_t i = 0; i < 500; ++i) free(blocks[i]);
  }
}

SCENARIO(huge_blocks_resized_with_all_memory_kept) {
  CHECK(mallopt(M_TRIM_THRESHOLD, -1) == 1);
  static char* blocks[8];
  for (int step = 0; step < 1000; ++step) {
    char** block = &blocks[next_random() % 8];
    const size_t bytes = MIB + next_random() % (10 * MIB);
    *block = realloc(*block, bytes);
    for (size_t at = 0; at < bytes; at += 4096) (*block)[at] = 1;
  }
  CHECK(mebibytes(RESIDENT) < 200);
}

SCENARIO(memory_kept_by_mallopt) {
  CHECK(mallopt(M_TRIM_THRESHOLD, -1) == 1 && mallopt(M_MMAP_MAX, 0) == 1);
  CHECK(mallopt(M_PERTURB, 1) == 0 && mallopt(M_ARENA_MAX, 1) == 0);
  burst(100, 50 * MIB, 0);
  const long before = page_faults();
  burst(90, 4000, 0);
  CHECK(page_faults() - before < 500 && mebibytes(RESIDENT) >= 100);
}

/* Memory becomes resident as the program writes to it, and not in steps of a large page. */
SCENARIO(nothing_faulted_in_ahead) {
  burst(16, 1000, 1);
  const size_t before = mebibytes(RESIDENT);
  static void* volatile unwritten[8000];
  for (size_t i = 0; i < 8000; ++i) unwritten[i] = malloc(8000);
  CHECK(unwritten[0] != NULL && mebibytes(RESIDENT) - before < 8);
}

int main(int argc, char** argv) { return act_out(argc, argv); }
