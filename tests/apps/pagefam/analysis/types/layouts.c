/* Holds C types of many layouts until its input ends. Each has its own count of blocks, so that a
 * test can tell a wrong name. It is built with and without optimisation. */
#define _GNU_SOURCE /* NOLINT(bugprone-reserved-identifier) */
#include <stddef.h>
#include <unistd.h>

#include "../../../../support/scenario.h"

#define APART __attribute__((noinline))

struct entry {
  struct entry* next;
  char value[200];
};
typedef struct {
  double x, y;
  char* label;
} point_t;
struct message {
  struct message* next;
  size_t length;
  char text[];
};
struct link {
  struct link *next, *previous;
};
struct timer {
  char name[40];
  struct link link;
};
struct circle {
  char bytes[136];
};
struct square {
  char bytes[264];
};
struct shape {
  union {
    struct circle* circle;
    struct square* square;
  } as;
};
struct plugin {
  char state[520];
};
struct twin {
  long halves[65];
};
struct header {
  size_t length, room;
};
struct event {
  long kind, time, source, flags, x, y, z, w;
};
struct mailbox {
  struct message *in, *out;
};
struct server {
  double* vectors[160];
  struct event* events[170];
  struct entry *catalog, *etags;
  struct entry** index;
  point_t* points;
  struct message* inbox;
  struct link timers;
  struct shape* shapes;
  void* plugins[300];
  struct twin* mistaken[200];
};
struct session {
  int id;
  struct message* queue;
  char* user;
};

struct server* srv;
__thread struct entry* recent;
struct timer* first_due; /* The debug data has only types that are used. */
void* volatile sink;

static void* checked_calloc(size_t count, size_t size) {
  void* block = calloc(count, size);
  CHECK(block != NULL);
  return block;
}

APART void add_entry(struct entry** head) {
  struct entry* entry = checked_calloc(1, sizeof *entry);
  entry->next = *head;
  *head = entry;
}

APART void remember_etags(int count) {
  while (count-- > 0) add_entry(&srv->etags); /* @etags */
}

APART void add_message(struct message** head, size_t length) {
  struct message* message = checked_calloc(1, sizeof *message + length); /* @message */
  message->next = *head;
  *head = message;
}

APART void add_timer(void) {
  struct link* link =
      (struct link*)((char*)checked_calloc(1, sizeof(struct timer)) + offsetof(struct timer, link));
  *link = (struct link){srv->timers.next, &srv->timers};
  srv->timers.next = link;
}

APART struct plugin* make_plugin(void) {
  struct plugin* plugin = checked_calloc(1, sizeof *plugin);
  plugin->state[0] = 1;
  return plugin;
}

APART struct plugin* make_other_plugin(void) {
  struct plugin* plugin = checked_calloc(1, sizeof *plugin);
  plugin->state[0] = 2;
  return plugin;
}

APART double* make_vector(size_t room) {
  struct header* header = checked_calloc(1, sizeof *header + room * sizeof(double));
  header->room = room;
  return (double*)(header + 1);
}

APART void add_long_event(void** place) { *place = checked_calloc(2, sizeof(struct event)); }

static void fill_server(void) {
  srv = checked_calloc(1, sizeof *srv);
  for (int i = 0; i < 2000; ++i) add_entry(&srv->catalog);
  remember_etags(500);
  srv->points = checked_calloc(1000, sizeof *srv->points);
  for (int i = 0; i < 1000; ++i)
    srv->points[i].label = strdup("a label that has thirty-three bytes");
  for (size_t i = 0; i < 400; ++i) add_message(&srv->inbox, i);
  for (int i = 0; i < 700; ++i) add_timer();
  srv->shapes = checked_calloc(150, sizeof *srv->shapes);
  for (int i = 0; i < 150; ++i) srv->shapes[i].as.circle = checked_calloc(1, sizeof(struct circle));
  for (int i = 0; i < 300; ++i) srv->plugins[i] = make_plugin();
  /* The field and the code disagree about these. */
  for (int i = 0; i < 200; ++i) srv->mistaken[i] = (struct twin*)make_other_plugin();
}

APART static void answer_each_line(void (*grow)(int)) {
  for (char line[20]; fgets(line, sizeof line, stdin) != NULL; fflush(stdout)) {
    if (grow != NULL) grow(atoi(line));
    puts("ready");
  }
}

static pthread_barrier_t is_filled;

APART void* work(void* unused) {
  struct {
    struct entry* volatile first;
  } batch = {NULL};
  pthread_setname_np(pthread_self(), "worker");
  for (int i = 0; i < 250; ++i) add_entry((struct entry**)&batch.first);
  pthread_barrier_wait(&is_filled);
  while (batch.first != NULL) pause();
  return unused;
}

SCENARIO(hold) {
  fill_server();
  for (int i = 0; i < 350; ++i) add_entry(&recent);
  pthread_barrier_init(&is_filled, NULL, 2);
  start_thread(work, NULL);
  pthread_barrier_wait(&is_filled);
  answer_each_line(NULL);
}

APART static void grow_and_lose(int count) {
  remember_etags(count);
  for (int i = 0; i < count / 10; ++i) sink = make_plugin();
}

SCENARIO(grow) {
  fill_server();
  answer_each_line(grow_and_lose);
}

SCENARIO(mislead) {
  srv = checked_calloc(1, sizeof *srv);
  for (int i = 0; i < 160; ++i) srv->vectors[i] = make_vector(16);
  for (int i = 0; i < 170; ++i) add_long_event((void**)&srv->events[i]);
  answer_each_line(NULL);
}

SCENARIO(share) {
  srv = checked_calloc(1, sizeof *srv);
  srv->index = checked_calloc(1000, sizeof(struct entry*));
  for (int i = 0; i < 1000; ++i) add_entry(&srv->index[i]);
  for (int i = 0; i < 300; ++i) srv->plugins[i] = srv->index[i];
  answer_each_line(NULL);
}

struct key {
  long words[9];
};
struct value {
  long words[10];
};
static void* kept[8];

#define KEEP_A_PAIR                            \
  struct key* key = malloc(sizeof *key);       \
  struct value* value = malloc(sizeof *value); \
  kept[0] = key, kept[1] = value

SCENARIO(two_types_on_one_line) {
  KEEP_A_PAIR;
  answer_each_line(NULL);
}

/* Once two calls in one function fit its result, neither is sure to be that result. */
APART static struct key* make_key(int is_clean) {
  if (is_clean) return calloc(1, sizeof(struct key));
  return malloc(sizeof(struct key));
}

static void take_step(int step) {
  if (step == 100) kept[0] = make_key(0);
  if (step == 1) kept[1] = make_key(1);
  if (step == 2) free(kept[1]), kept[1] = malloc(5000);
}

SCENARIO(cast_doubt_and_free_it) { answer_each_line(take_step); }

APART static void* lose_session(void* unused) {
  struct session* session = malloc(sizeof *session); /* @session */
  *session = (struct session){1, NULL, strdup("root")};
  for (int i = 0; i < 4000; ++i) add_message(&session->queue, 8);
  sink = session;
  sink = NULL;
  return unused;
}

APART static void* lose_mailbox(void* is_mixed) {
  struct mailbox* mailbox = calloc(1, sizeof *mailbox);
  for (int i = 0; i < 30; ++i) add_message(i < 10 ? &mailbox->in : &mailbox->out, 8);
  for (int i = 0; is_mixed != NULL && i < 5; ++i) {
    struct message* note = calloc(1, sizeof *note);
    note->next = mailbox->in;
    mailbox->in = note;
  }
  sink = mailbox;
  sink = NULL;
  return NULL;
}

SCENARIO(lose_two_lists) { pthread_join(start_thread(lose_mailbox, NULL), NULL); }
SCENARIO(lose_mixed_lists) { pthread_join(start_thread(lose_mailbox, &srv), NULL); }
SCENARIO(lose) { pthread_join(start_thread(lose_session, NULL), NULL); }

int main(int argc, char** argv) { return act_out(argc, argv); }
