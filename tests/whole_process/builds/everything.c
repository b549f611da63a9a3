/* Uses every macro in C89, so that each dialect and PAGEFAM_DISABLE can be tried on it. */
#include <string.h>
#include <sys/socket.h> /* It has macros that start with PF_ too. */

#include <pagefam/fixed.h>
#include <pagefam/xmalloc.h>

struct message {
  size_t length;
  char text[1];
};
PF_FAMILY(struct message);

int main(void) {
  pf_fixed_config config = {PF_FIXED_BUMP,        "bump", 16, 4096, 0, PF_FIRST_FIT,
                            PF_COALESCE_IMMEDIATE};
  pf_fixed* heap = pf_fixed_create(&config);
  pf_family* wide = pf_register("wide", 256, 256);
  struct message* message = xcalloc_extra(struct message, 100);
  char* copy = pf_strndup("abcdef", 3);
  char* text = pf_strdup("name");
  char* line;
  void* block = pf_calloc(wide, 2);
  int fine = PF_REGISTER(int) && pf_asprintf(&line, "%s=%s %d", text, copy, 7) == 10;
  int* numbers = xmalloc(int, 0);

  fine = fine && strcmp(line, "name=abc 7") == 0 && message->length == 0;
  memset(block, 'x', 512);
  block = pf_realloc(block, wide, 40);
  fine = fine && memchr(block, 0, 512) == 0 && PF_BIT_CAST(size_t, block) % 256 == 0;
  fine = fine && PF_FIXED_ALLOC(heap, 4000) && !PF_FIXED_ALLOC(heap, 4000);
  fine = fine && numbers && !xcalloc(int, ~sizeof(int) / 2) && pf_validate();
  xfree(xrealloc(numbers, int, 5));
  xfree(xrealloc_extra(message, struct message, 5000));
  xfree(xmalloc_extra(struct message, 0));
  xfree(copy), xfree(text), xfree(line), pf_free(block);
  pf_fixed_reset(heap);
  pf_fixed_destroy(heap);
  return fine && pf_report_leaks() == 0 ? 0 : 1;
}
