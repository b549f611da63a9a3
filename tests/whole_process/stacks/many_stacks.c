/* Keeps a block from each of thousands of stacks, and prints the bytes of memory that a report
   takes for each of them. */
#include <pagefam/xmalloc.h>
#include <stdio.h>
#include <sys/resource.h>

enum { BITS = 12, STACKS = 1 << BITS };

/* Each bit of the path chooses one of two calls, so no two paths have the same stack. */
/* NOLINTNEXTLINE(misc-no-recursion) */
static void descend(unsigned path, int bits) {
  if (bits == 0) {
    (void)xmalloc(long, 1);
  } else if (path % 2 == 0) {
    descend(path / 2, bits - 1);
  } else {
    descend((path - 1) / 2, bits - 1);
  }
}

static long peak_bytes(void) {
  struct rusage usage;
  getrusage(RUSAGE_SELF, &usage);
  return usage.ru_maxrss * 1024;
}

int main(void) {
  pf_ignore_family(PF_REGISTER(long));
  descend(0, BITS);
  if (pf_write_report("first.json") != 0) return 1; /* This one pays for reading the symbols. */
  for (unsigned path = 0; path < STACKS; ++path) descend(path, BITS);
  const long before = peak_bytes();
  if (pf_write_report("second.json") != 0) return 1;
  printf("%ld\n", (peak_bytes() - before) / STACKS);
  return 0;
}
