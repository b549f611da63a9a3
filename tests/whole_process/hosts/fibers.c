/* A fiber allocates, is resumed on another thread, and allocates again in the same function. */
#include <ucontext.h>

#include <pagefam/xmalloc.h>

#include "../../support/scenario.h"

PF_FAMILY(item_t);

static ucontext_t fiber, first_home, second_home;
static item_t* cached_by_first_thread;

__attribute__((noinline)) static void move_to_second_thread(void) {
  swapcontext(&fiber, &first_home);
}

static void work(void) {
  for (int phase = 0; phase < 2; ++phase) {
    for (int i = 0; i < 1000; ++i) {
      item_t* item = xmalloc(item_t, 1);
      if (phase == 0) cached_by_first_thread = item;
      CHECK(phase == 0 || item != cached_by_first_thread);
      xfree(item);
    }
    if (phase == 0) move_to_second_thread();
  }
  setcontext(&second_home);
}

static void* resume(void* unused) {
  swapcontext(&second_home, &fiber);
  return unused;
}

int main(void) {
  static char stack[1 << 18];
  getcontext(&fiber);
  fiber.uc_stack.ss_sp = stack;
  fiber.uc_stack.ss_size = sizeof stack;
  makecontext(&fiber, work, 0);
  swapcontext(&first_home, &fiber);
  return pthread_join(start_thread(resume, NULL), NULL);
}
