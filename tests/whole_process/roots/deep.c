/* A library that frees its caller's blocks, and gives it blocks to free. */
#include <stdlib.h>
#include <string.h>

char* swap_for_a_copy(char* text) {
  const size_t bytes = strlen(text) + 1;
  char* copy = memcpy(malloc(bytes), text, bytes);
  free(text);
  return copy;
}
