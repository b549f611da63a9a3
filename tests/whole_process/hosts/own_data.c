/* Shows which of the library's variables count as roots, and asks for checks with no memory left.
 */
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <pagefam/xmalloc.h>

#include "../../support/scenario.h"

PF_FAMILY(item_t);

static void print_message(pf_log_level level, const char* message, void* context) {
  (void)level, (void)context;
  fprintf(stderr, "%s\n", message);
}

static void* set_callbacks(void* unused) {
  pf_set_log_callback(print_message, xmalloc(item_t, 1));
  pf_set_fault_handler(NULL, xmalloc(item_t, 1));
  return unused;
}

SCENARIO(keep_blocks_as_contexts) { pthread_join(start_thread(set_callbacks, NULL), NULL); }

static item_t* volatile in_a_global;

static void* fill_the_global(void* unused) {
  in_a_global = xmalloc(item_t, 1);
  return unused;
}

SCENARIO(keep_a_block_in_a_global) { pthread_join(start_thread(fill_the_global, NULL), NULL); }

static void* wait_at(void* gate) {
  pthread_barrier_wait(gate);
  return NULL;
}

static void* lose_a_huge_block(void* unused) {
  CHECK(xmalloc(item_t, 75000) != NULL);
  return unused;
}

/* The block is mapped where the first check had its scratch memory. */
SCENARIO(lose_a_block_after_a_check) {
  pthread_barrier_t gate;
  pthread_barrier_init(&gate, NULL, 2);
  const pthread_t thread = start_thread(wait_at, &gate);
  CHECK(pf_report_leaks() == 0);
  wait_at(&gate);
  pthread_join(thread, NULL);
  pthread_join(start_thread(lose_a_huge_block, NULL), NULL);
}

/* Each round leaves a little more memory, so that each allocation of a check fails in some round.
 */
SCENARIO(check_with_no_memory_left) {
  pf_scope scope = pf_scope_open();
  CHECK(xmalloc(item_t, 1) != NULL && pf_scope_leaked_blocks(&scope) == 1);
  CHECK(setrlimit(RLIMIT_AS, &(struct rlimit){96 << 20, 96 << 20}) == 0);
  static void* spare[1000];
  for (int i = 0; i < 1000; ++i) spare[i] = malloc(200);
  while (xmalloc(item_t, 100) != NULL) {
  }
  for (int i = 0; i < 20000; ++i) {
    char name[32];
    snprintf(name, sizeof name, "type%d", i);
    pf_register(name, 8, 8);
  }
  static void* volatile taken;
  while ((taken = malloc(16)) != NULL) {
  }
  for (int i = 0; i < 1000; ++i) {
    free(spare[i]);
    if (i % 10 != 0) continue;
    CHECK(pf_scope_leaked_blocks(&scope) > 1 && pf_report_leaks() > 1);
    pf_write_report("/dev/null");
  }
  _exit(0);
}

int main(int argc, char** argv) { return act_out(argc, argv); }
