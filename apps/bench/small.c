/* The smallest program, for what starting and a clean exit cost. */
#ifdef BENCH_MALLOC
#include "on_malloc.h"
#else
#include <pagefam/xmalloc.h>
#endif

int main(void) {
  PF_REGISTER(int);
  int* volatile number = xmalloc(int, 1);
  xfree(number);
  return 0;
}
