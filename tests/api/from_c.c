/* Allocates and frees from C, so that families_test.cpp can compare the two languages. */
#include <pagefam/xmalloc.h>

struct shared_type {
  int value;
};
struct namesake {
  char bytes[200];
};
struct opaque;

void* shared_from_c(void) { return xmalloc(struct shared_type, 1); }

void* namesake_from_c(void) {
  PF_REGISTER(struct namesake);
  return xcalloc(struct namesake, 1);
}

void free_from_c(const struct opaque* block) { xfree(block); }
