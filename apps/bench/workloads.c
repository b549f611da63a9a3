#include "workloads.h"

#include <pthread.h>
#include <stdint.h>

#include "allocator.h"
#include "tools.h"

/* clang-format off */
typedef struct point BASE(point) { double x, y; } point;
typedef struct node BASE(node) { struct node *left, *right; uint64_t value; } node;
typedef struct small BASE(small) { uint64_t words[3]; } small;
typedef struct medium BASE(medium) { uint64_t words[5]; } medium;
typedef struct large BASE(large) { uint64_t words[9]; } large;
typedef struct giant BASE(giant) { uint64_t words[15]; } giant;
/* clang-format on */

void register_types(void) {
  REGISTER(point);
  REGISTER(node);
  REGISTER(small);
  REGISTER(medium);
  REGISTER(large);
  REGISTER(giant);
}

enum { MOST_SLOTS = 10000000, STEPS = 3200000 };

static void* slots[MOST_SLOTS];
static volatile uint64_t sink;

static inline point* new_point(size_t value) {
  point* object = NEW(point);
  object->x = object->y = (double)(int)value;
  return (point*)used(object);
}

/* ---- batch ---- */

static size_t batch_in(void** objects, size_t count) {
  enum { ROUNDS = 1000 };
  for (int round = 0; round < ROUNDS; ++round) {
    for (size_t i = 0; i < count; ++i) objects[i] = new_point(i);
    for (size_t i = 0; i < count; ++i) DELETE(point, objects[i]);
  }
  return ROUNDS * count;
}

static size_t batch(size_t count) { return batch_in(slots, count); }

/* ---- churn: each object holds its kind, and is replaced by one of a random kind ---- */

static void* new_of_kind(uint64_t kind) {
  uint64_t* words = kind == 0   ? NEW(small)->words
                    : kind == 1 ? NEW(medium)->words
                    : kind == 2 ? NEW(large)->words
                                : NEW(giant)->words;
  words[0] = words[1] = words[2] = kind;
  return used(words);
}

static uint64_t delete_by_kind(void* object) {
  const uint64_t kind = *(uint64_t*)object;
#ifdef DELETE_ANY
  DELETE_ANY(object);
#else
  kind == 0   ? DELETE(small, object)
  : kind == 1 ? DELETE(medium, object)
  : kind == 2 ? DELETE(large, object)
              : DELETE(giant, object);
#endif
  return kind;
}

static void fill_slots(size_t live) {
  for (size_t i = 0; i < live; ++i) slots[i] = new_of_kind(i % 4);
}

static void empty_slots(size_t live) {
  for (size_t i = 0; i < live; ++i) delete_by_kind(slots[i]);
}

static size_t churn(size_t live) {
  uint64_t state = 1;
  uint64_t sum = 0;
  for (size_t step = 0; step < STEPS; ++step) {
    void** slot = &slots[below(next_random(&state), live)];
    sum += delete_by_kind(*slot);
    *slot = new_of_kind(next_random(&state) >> 62);
  }
  sink = sum;
  return STEPS;
}

/* ---- tree: as many nodes at each of several depths ---- */

static node* build(size_t depth) {
  node* root = NEW(node);
  root->value = depth;
  root->left = depth > 1 ? build(depth - 1) : NULL;
  root->right = depth > 1 ? build(depth - 1) : NULL;
  return root;
}

static size_t demolish(node* root) {
  const size_t nodes = root->left != NULL ? 1 + demolish(root->left) + demolish(root->right) : 1;
  DELETE(node, root);
  return nodes;
}

static size_t tree(size_t deepest) {
  size_t nodes = 0;
  for (size_t depth = 6; depth <= deepest; depth += 4) {
    for (size_t i = 0; i < (size_t)1 << (22 - depth); ++i)
      nodes += demolish((node*)used(build(depth)));
  }
  return nodes;
}

/* The same with one depth, whose trees outgrow the processor's nearer caches. */
static size_t deep_tree(size_t depth) {
  size_t nodes = 0;
  for (int round = 0; round < 100; ++round) nodes += demolish((node*)used(build(depth + 1)));
  return nodes;
}

#ifdef DELETE_ANY

/* ---- arrays ---- */

static size_t replace_arrays(size_t live, size_t fewest, size_t most) {
  uint64_t state = 1;
  for (size_t i = 0; i < live; ++i) slots[i] = NULL;
  for (size_t step = 0; step < STEPS; ++step) {
    void** slot = &slots[below(next_random(&state), live)];
    const size_t count = fewest + below(next_random(&state), most - fewest + 1);
    DELETE_ANY(*slot);
    point* array = NEW_ARRAY(point, count);
    array[0].x = array[count - 1].y = 1;
    *slot = used(array);
  }
  for (size_t i = 0; i < live; ++i) DELETE_ANY(slots[i]);
  return STEPS;
}

static size_t arrays(size_t live) { return replace_arrays(live, 2, 64); }

static size_t short_arrays(size_t live) { return replace_arrays(live, 1, 4); }

static size_t pinned_arrays(size_t live) {
  PIN(point);
  return short_arrays(live);
}

/* ---- handoff: through a ring, whose ends are published a chunk at a time ---- */

enum { RING = 4096, CHUNK = 64 };

static size_t produced __attribute__((aligned(128)));
static size_t consumed __attribute__((aligned(128)));

static void* consume(void* unused) {
  double sum = 0;
  for (size_t at = 0; at < STEPS;) {
    while (__atomic_load_n(&produced, __ATOMIC_ACQUIRE) == at) {
    }
    for (const size_t end = at + CHUNK; at < end; ++at) {
      sum += ((point*)slots[at % RING])->x;
      DELETE(point, slots[at % RING]);
    }
    __atomic_store_n(&consumed, at, __ATOMIC_RELEASE);
  }
  sink = (uint64_t)sum;
  return unused;
}

static size_t handoff(size_t unused) {
  (void)unused;
  pthread_t consumer;
  produced = consumed = 0;
  pthread_create(&consumer, NULL, consume, NULL);
  for (size_t at = 0; at < STEPS;) {
    while (at - __atomic_load_n(&consumed, __ATOMIC_ACQUIRE) == RING) {
    }
    for (const size_t end = at + CHUNK; at < end; ++at) slots[at % RING] = new_point(at);
    __atomic_store_n(&produced, at, __ATOMIC_RELEASE);
  }
  pthread_join(consumer, NULL);
  return STEPS;
}

/* ---- threads: the batch in each, on one type ---- */

enum { PER_THREAD = 20000, MOST_THREADS = 2 };

static void* batch_in_thread(void* objects) { return (void*)batch_in((void**)objects, PER_THREAD); }

static size_t threads(size_t count) {
  pthread_t ids[MOST_THREADS];
  size_t pairs = 0;
  for (size_t i = 0; i < count; ++i)
    pthread_create(&ids[i], NULL, batch_in_thread, &slots[i * 2 * PER_THREAD]);
  for (size_t i = 0; i < count; ++i) {
    void* made = NULL;
    pthread_join(ids[i], &made);
    pairs += (size_t)made;
  }
  return pairs;
}

#endif

const workload_t workloads[] = {
    {"batch", 20000, NULL, batch, NULL},
    {"churn_32k", 32000, fill_slots, churn, empty_slots},
    {"churn_1m", 1000000, fill_slots, churn, empty_slots},
    {"churn_10m", MOST_SLOTS, fill_slots, churn, empty_slots},
    {"tree", 18, NULL, tree, NULL},
    {"tree_16", 16, NULL, deep_tree, NULL},
#ifdef DELETE_ANY
    {"arrays", 4096, NULL, arrays, NULL},
    {"arrays_short", 10000, NULL, short_arrays, NULL},
    {"handoff", 0, NULL, handoff, NULL},
    {"one_thread", 1, NULL, threads, NULL},
    {"two_threads", MOST_THREADS, NULL, threads, NULL},
    /* This comes last, since its family stays pinned for the rest of the process. */
    {"arrays_pinned", 10000, NULL, pinned_arrays, NULL},
#endif
    {NULL, 0, NULL, NULL, NULL},
};
