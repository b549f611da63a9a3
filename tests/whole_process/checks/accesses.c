/* Makes bad accesses for full checks, AddressSanitizer and Valgrind to find. */
#include <pagefam/xmalloc.h>

#include "../../support/scenario.h"

static volatile char* hot_block(size_t count) {
  for (int i = 0; i < 300; ++i) xfree(xmalloc(item_t, 1));
  return (char*)xcalloc(item_t, count); /* @allocation */
}

static void poke(size_t count, long offset) {
  volatile char* block = hot_block(count);
  block[offset] = 1;
  xfree(block);
}

SCENARIO(overflow) { poke(1, sizeof(item_t)); }
SCENARIO(underflow) { poke(1, -1); }
SCENARIO(huge_overflow) { poke(51200, 51200 * sizeof(item_t)); }

SCENARIO(overflow_never_freed) { hot_block(1)[sizeof(item_t)] = 1; }

SCENARIO(after_free) {
  volatile char* block = hot_block(1);
  xfree(block);
  item_t* next = xmalloc(item_t, 1);
  block[5] = 1;
  xfree(next);
}

SCENARIO(after_free_then_reuse) {
  after_free();
  for (int i = 0; i < 20000; ++i) xfree(xmalloc(item_t, 100));
  _Exit(0);
}

SCENARIO(correct) {
  item_t* items[400] = {0};
  for (size_t i = 0; i < 4000; ++i) {
    const size_t count = i % 1000 == 0 ? 300000 : 1 + i % 7;
    items[i % 400] = memset(xrealloc(items[i % 400], item_t, count), 1, count * sizeof(item_t));
    if (i % 1500 == 0) pf_trim();
  }
  pf_ignore(xmalloc(item_t, 1));
  pf_print_blocks(stdout, NULL);
  CHECK(pf_validate() == 1);
  for (size_t i = 0; i < 400; ++i) xfree(items[i]);
  item_t* zeroed = xcalloc(item_t, 50000);
  CHECK(zeroed[49999].next == NULL);
  xfree(zeroed);
}

SCENARIO(holds_malloc) {
  static item_t* volatile holders[2];
  for (size_t i = 0; i < 2; ++i) {
    pf_ignore(holders[i] = xmalloc(item_t, 1 + i * 100000));
    holders[i]->next = malloc(100);
  }
}

SCENARIO(after_release) {
  volatile char* block = hot_block(1);
  pf_release_family(pf_find("item_t"));
  block[5] = 1;
}

int main(int argc, char** argv) {
  PF_REGISTER(item_t);
  return act_out(argc, argv);
}
