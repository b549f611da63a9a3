/* A library that takes allocator hooks passes them only a size. These hooks give it one family, and
   pick out the structs whose sizes are known. Run it with PAGEFAM_STACKS=4 to see past the hook. */
#include <stdalign.h>

#include <pagefam/pagefam.h>

/* ---- This stands for the library. ---- */

typedef struct node {
  struct node* next;
  char* text;
  double value;
} node_t;

static void* (*library_malloc)(size_t);
static void* (*library_realloc)(void*, size_t);
static void (*library_free)(void*);

static node_t* parse(size_t length) {
  node_t* node = library_malloc(sizeof *node);
  if (node != NULL) node->text = library_realloc(library_malloc(1), length);
  return node;
}

/* ---- These are the hooks. ---- */

static pf_family* bytes;
static pf_family* nodes;

/* Other data of the same size counts as a node too, which harms only the table. */
static void* on_malloc(size_t size) {
  return size == sizeof(node_t) ? pf_alloc(nodes, 1) : pf_alloc(bytes, size);
}

static void* on_realloc(void* block, size_t size) { return pf_realloc(block, bytes, size); }

int main(void) {
  /* The library expects malloc's alignment of every block. */
  bytes = pf_register("parser bytes", 1, alignof(max_align_t));
  nodes = pf_register("node_t", sizeof(node_t), alignof(max_align_t));
  library_malloc = on_malloc;
  library_realloc = on_realloc;
  library_free = pf_free;

  node_t* node = parse(100);
  pf_print_usage(stdout);
  library_free(node); /* its text is never freed */
  return 0;
}
