/* 64 threads swap typed and untyped blocks of many sizes, and now and then fork.
 * Usage: crowd STEPS. Each thread takes that many, and goes on while a file named "busy" exists. */
#include <pagefam/xmalloc.h>
#include <stdatomic.h>
#include <stdint.h>
#include <sys/wait.h>
#include <unistd.h>

#include "scenario.h"

enum { kThreads = 64, kSlots = 4096 };

typedef struct {
  uintptr_t stamp;
  size_t count;
} token_t;
PF_FAMILY(token_t);

/* Those with an even index hold typed blocks. */
static _Atomic(token_t*) slots[kSlots];
static long steps;

static void release(size_t slot, token_t* block) {
  if (block == NULL) return;
  CHECK(block->stamp == ~(uintptr_t)block && block[block->count - 1].stamp == block->stamp);
  if (slot % 2 == 0) {
    xfree(block);
  } else {
    free(block);
  }
}

static void replace_one(unsigned* seed) {
  const size_t slot = (size_t)rand_r(seed) % kSlots;
  const size_t count = 1 + (size_t)rand_r(seed) % (rand_r(seed) % 100 != 0 ? 20 : 20000);
  token_t* block = slot % 2 == 0 ? xmalloc(token_t, count) : malloc(count * sizeof(token_t));
  CHECK(block != NULL);
  block[0] = block[count - 1] = (token_t){~(uintptr_t)block, count};
  release(slot, atomic_exchange(&slots[slot], block));
}

static void work_in_a_child(unsigned seed) {
  const pid_t child = fork();
  if (child == 0) {
    for (int step = 0; step < 200; ++step) replace_one(&seed);
    _exit(pf_validate() ? 0 : 1);
  }
  int status = -1;
  while (waitpid(child, &status, 0) != child) CHECK(child > 0);
  CHECK(status == 0);
}

static void* work(void* argument) {
  unsigned seed = *(const unsigned*)argument;
  for (long step = 0; step < steps || step % 1000 != 0 || access("busy", F_OK) == 0; ++step) {
    replace_one(&seed);
    if (rand_r(&seed) % 20000 == 0) work_in_a_child(seed);
  }
  return NULL;
}

int main(int argc, char** argv) {
  CHECK(argc == 2);
  steps = strtol(argv[1], NULL, 10);
  pthread_t threads[kThreads];
  unsigned seeds[kThreads];
  for (unsigned i = 0; i < kThreads; ++i) {
    seeds[i] = i;
    threads[i] = start_thread(work, &seeds[i]);
  }
  for (int i = 0; i < kThreads; ++i) pthread_join(threads[i], NULL);
  for (size_t slot = 0; slot < kSlots; ++slot) release(slot, slots[slot]);
  return pf_validate() ? 0 : 1;
}
