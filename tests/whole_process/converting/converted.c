/* Stands for a C project that has been converted to pagefam. */
#include "converted.h"

#include <errno.h>
#include <sys/wait.h>
#include <unistd.h>

#include "../../support/scenario.h"

#define xnew(pointer) xmalloc(__typeof__(*(pointer)), 1)

static void* volatile global;

static size_t live(const char* name) { return pf_family_usage(pf_find(name)).live_blocks; }

static void before_constructors(void) {
  chain_t* early = xmalloc(chain_t, 1);
  CHECK(early != NULL || errno == ENOMEM);
  xfree(early);
}
__attribute__((section(".preinit_array"),
               used)) static void (*const first)(void) = before_constructors;

SCENARIO(spellings) {
  CHECK(pf_find("part_t") != NULL);
  box_t* box = xnew(box);
  const chain_t* chain = xnew(chain);
  void* const blocks[] = {box,
                          (void*)chain,
                          xmalloc(struct link, 1),
                          xmalloc(struct box, 1),
                          xmalloc(struct part, 1),
                          make_part()};
  CHECK(live("chain_t") == 2 && live("box_t") == 2 && live("part_t") == 2);
  CHECK(PF_REGISTER(struct link) == pf_find("chain_t"));
  for (size_t i = 0; i < sizeof blocks / sizeof *blocks; ++i) xfree(blocks[i]);
  struct stranger {
    void* word;
  };
  CHECK(xmalloc(struct stranger, 1) == NULL && errno == EINVAL);
}

typedef unsigned pixel_t;
typedef unsigned user_id_t;
typedef struct {
  void* word;
} link_t; /* Only its name is like that of struct link. */
PF_FAMILY(pixel_t);
PF_FAMILY(user_id_t);
PF_FAMILY(link_t);

SCENARIO(namesakes) {
  void* const blocks[] = {xmalloc(pixel_t, 1), xmalloc(user_id_t, 1), xmalloc(link_t, 1),
                          xmalloc(struct link, 1)};
  CHECK(live("pixel_t") == 1 && live("user_id_t") == 1 && live("link_t") == 1 &&
        live("chain_t") == 1);
  for (size_t i = 0; i < sizeof blocks / sizeof *blocks; ++i) xfree(blocks[i]);
  struct {
    long number;
  } * one;
  struct {
    double number;
  } * other;
  CHECK(PF_REGISTER(__typeof__(*one)) != PF_REGISTER(__typeof__(*other)));
}

static void* search_declarations(void* unused) {
  for (;;) CHECK(pf_find("absent") == NULL);
  return unused;
}

SCENARIO(fork_during_a_search) {
  start_thread(search_declarations, NULL);
  for (int round = 0; round < 200; ++round) {
    if (fork() == 0) {
      alarm(20);
      _exit(pf_find("pixel_t") != NULL ? 0 : 1);
    }
    int status = -1;
    CHECK(wait(&status) > 0 && status == 0);
  }
}

SCENARIO(undeclared_pointers) {
  PF_REGISTER(item_t);
  item_t* item = xnew(item);
  struct {
    char text[77];
  } * other;
  PF_REGISTER(__typeof__(*other));
  other = xnew(other);
  global = item != NULL ? other : NULL;
}

static void* make_box(void) { return xmalloc(box_t, 1); /* @box */ }

/* The block is a cell, which the inline paths of free would take. */
static void* make_hot(void* (*make)(void), void (*drop)(void*)) {
  for (int i = 0; i < 200; ++i) drop(make());
  return make();
}

static void* make_text(void) { return strdup("text"); }

SCENARIO(missed_free) {
  for (int i = 0; i < 3; ++i) free(make_hot(make_box, pf_free)); /* @free */
}
SCENARIO(missed_realloc) { free(realloc(make_box(), 100)); }
SCENARIO(missed_strdup) { xfree(make_hot(make_text, free)); }

/* Each of these handles a failure in its own way, and only the first does so well. */
__attribute__((noinline)) static void cleans_up(void) {
  box_t* box = xmalloc(box_t, 1);
  if (box != NULL) free(box->contents = malloc(1));
  xfree(box);
}
__attribute__((noinline)) static void forgets(void) {
  box_t* box = xmalloc(box_t, 1); /* @forgotten */
  if (box == NULL) return;
  if ((box->contents = pf_strdup("text")) == NULL) return; /* @fails */
  xfree(box->contents), xfree(box);
}
__attribute__((noinline)) static void does_not_look(void) {
  volatile char* text = malloc(1);
  *text = 0;
  free((char*)text);
}

SCENARIO(careful) {
  for (int i = 0; i < 300; ++i) cleans_up();
}
SCENARIO(careless) {
  CHECK(getchar() == 'x');
  for (int i = 0; i < 300; ++i) cleans_up(), forgets(), does_not_look();
}
SCENARIO(wrong_on_failure) {
  void* box = make_box();
  void* text = malloc(1);
  text != NULL ? xfree(box) : free(box);
  free(text);
}
SCENARIO(forgetful) { forgets(); }

/* The lost block's address is left in memory that malloc has taken back. */
__attribute__((noinline)) static void lose_through_malloc(size_t bytes) {
  void* volatile* table = malloc(bytes);
  table[bytes / sizeof *table - 2] = make_box();
  void* above = malloc(1); /* This keeps the table from merging with the top of the heap. */
  free((void*)table), free(above);
}

SCENARIO(keep_and_lose) {
  lose_through_malloc(64), lose_through_malloc(3000);
  void** table = malloc(sizeof *table);
  *table = xmalloc(chain_t, 1);
  global = table;
}

int main(int argc, char** argv) { return act_out(argc, argv); }
