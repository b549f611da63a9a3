/* Threads swap typed and untyped blocks of many sizes under a rain of signals, and now and then
 * fork. Usage: crowd STEPS [THREADS]. Each of the threads, which are 64 unless told, takes that
 * many steps, and goes on while a file named "busy" exists. */
#include <pagefam/xmalloc.h>
#include <stdatomic.h>
#include <stdint.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

#include "../../support/scenario.h"

enum { kMostThreads = 1000, kSlots = 4096 };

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

static void on_alarm(int number) { (void)number; }

int main(int argc, char** argv) {
  const size_t count = argc == 3 ? strtoul(argv[2], NULL, 10) : 64;
  CHECK(argc >= 2 && count <= kMostThreads);
  signal(SIGALRM, on_alarm);
  steps = strtol(argv[1], NULL, 10);
  pthread_t threads[kMostThreads];
  unsigned seeds[kMostThreads];
  for (unsigned i = 0; i < count; ++i) {
    seeds[i] = i;
    threads[i] = start_thread(work, &seeds[i]);
  }
  sigset_t alarm;
  sigemptyset(&alarm);
  sigaddset(&alarm, SIGALRM);
  pthread_sigmask(SIG_BLOCK, &alarm, NULL); /* It then goes to the workers. */
  setitimer(ITIMER_REAL, &(struct itimerval){{0, 500}, {0, 500}}, NULL);
  for (size_t i = 0; i < count; ++i) pthread_join(threads[i], NULL);
  for (size_t slot = 0; slot < kSlots; ++slot) release(slot, slots[slot]);
  return pf_validate() ? 0 : 1;
}
