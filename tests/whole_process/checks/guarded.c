/* Makes bad accesses, and faults that are none of pagefam's business. It is built unchanged for the
 * preload library, and with TYPED for a family of its own. */
#define _GNU_SOURCE /* NOLINT(bugprone-reserved-identifier) */
#include <malloc.h>
#include <setjmp.h>
#include <stdint.h>
#include <sys/mman.h>
#include <unistd.h>

#include "../../support/scenario.h"

typedef struct session {
  char name[40];
  long visits;
} session_t;

#ifdef TYPED
#include <pagefam/xmalloc.h>
PF_FAMILY(session_t);
PF_FAMILY(item_t);
#define NEW(type) xcalloc(type, 1)
#define FREE xfree
#else
#define NEW(type) calloc(1, sizeof(type))
#define FREE free
#endif

static volatile char sink;
static void* volatile kept[40000];

static session_t* open_session(void) {
  session_t* session = NEW(session_t); /* @open */
  return session;
}
static void release(void* block) { FREE(block); }
static void close_early(session_t* session) { release(session); /* @close */ }
static char peek(const void* block, long offset) {
  return ((const volatile char*)block)[offset]; /* @peek */
}
static void poke(void* block, long offset) { ((volatile char*)block)[offset] = 1; }

static session_t* freed_session(void) {
  close_early(kept[0] = open_session());
  return kept[0];
}

SCENARIO(read_after_free) { sink = peek(freed_session(), 3); }
SCENARIO(write_after_free) { poke(freed_session(), 3); }
SCENARIO(length_after_free) { sink = (char)strlen(freed_session()->name); }
SCENARIO(read_past_the_end) { sink = peek(open_session(), 50); }
SCENARIO(write_past_a_large_end) { poke(malloc(3 << 20), 3 << 20); }
SCENARIO(read_before_the_start) { sink = peek(open_session(), -1), FREE(kept[0]); }
SCENARIO(free_twice) { release(freed_session()); }

SCENARIO(write_into_the_margin) {
  poke(kept[0] = malloc(21), 21);
  free(kept[0]);
}

SCENARIO(read_after_realloc) {
  kept[1] = realloc(kept[0] = malloc(100), 101);
  sink = peek(kept[0], 0);
}

SCENARIO(read_long_after_free) {
  session_t* old = freed_session();
  for (int i = 0; i < 20000; ++i) close_early(open_session());
  sink = peek(old, 0);
}

static void* read_in_thread(void* unused) { return sink = peek(kept[0], 0), unused; }
SCENARIO(read_in_a_small_thread) {
  freed_session();
  pthread_join(start_on_stack(NULL, 140000, read_in_thread), NULL);
}

SCENARIO(read_with_signals_blocked) {
  sigset_t all;
  sigfillset(&all);
  pthread_sigmask(SIG_BLOCK, &all, NULL);
  sink = peek(freed_session(), 3);
}

static void read_in_handler(int number) { sink = peek(kept[0], number); }
SCENARIO(read_in_a_handler) {
  freed_session();
  struct sigaction action = {.sa_handler = read_in_handler};
  sigfillset(&action.sa_mask);
  sigaction(SIGUSR1, &action, NULL);
  raise(SIGUSR1);
}

SCENARIO(read_after_phases_of_other_sizes) {
  for (size_t bytes = 16; bytes <= 2048; bytes *= 2)
    for (int i = 0; i < 3000; ++i) free(malloc(bytes));
  free(kept[0] = malloc(4000));
  sink = peek(kept[0], 0);
}

SCENARIO(read_after_free_when_locked) {
  close_early(open_session());
  if (mlockall(MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT) != 0) exit(77);
  sink = peek(freed_session(), 3);
}

SCENARIO(read_another_type_after_free) {
  item_t* item = NULL;
  freed_session();
  for (int i = 0; i < 100; ++i) FREE(item = NEW(item_t));
  sink = peek(item, 0);
}

SCENARIO(keep_types_apart) {
  const uintptr_t page = (uintptr_t)freed_session() / 4096;
  for (int i = 0; i < 5000; ++i) {
    item_t* item = NEW(item_t);
    CHECK((uintptr_t)item / 4096 != page);
    FREE(item);
  }
}

SCENARIO(read_many_after_free) {
  for (int i = 0; i < 3000000; ++i) sink = peek(freed_session(), 0);
}

SCENARIO(hold_many) {
  for (int i = 0; i < 40000; ++i) ((session_t*)(kept[i] = open_session()))->visits = i;
  for (int i = 0; i < 40000; ++i) {
    CHECK(((session_t*)kept[i])->visits == i);
    release(kept[i]);
  }
  sink = peek(freed_session(), 0);
}

SCENARIO(behave) {
  for (size_t bytes = 0; bytes < 70000; bytes += 1 + bytes / 3) {
    char* zeroed = calloc(bytes, 1);
    char* aligned = aligned_alloc(256, bytes);
    CHECK((uintptr_t)zeroed % 16 == 0 && (uintptr_t)aligned % 256 == 0);
    for (size_t i = 0; i < bytes; ++i) CHECK(zeroed[i] == 0);
    memset(zeroed, 7, malloc_usable_size(zeroed));
    zeroed = realloc(zeroed, 2 * bytes + 1);
    CHECK(bytes == 0 || zeroed[bytes - 1] == 7);
    free(zeroed), free(aligned);
  }
}

static sigjmp_buf way_out;
static struct sigaction earlier;

static void recover(int number, siginfo_t* details, void* context) {
  CHECK(number == SIGSEGV && context != NULL);
  printf("handled %s\n", details->si_addr == (void*)8 ? "8" : "another");
  fflush(stdout);
  siglongjmp(way_out, 1);
}

static void handle_later(int flags) {
  close_early(open_session());
  struct sigaction action = {.sa_sigaction = recover, .sa_flags = SA_SIGINFO | flags};
  CHECK(sigaction(SIGSEGV, &action, &earlier) == 0);
}

static void recover_and_read(int flags) {
  handle_later(flags);
  session_t* old = freed_session();
  if (sigsetjmp(way_out, 1) == 0) sink = peek(NULL, 8);
  if (sigsetjmp(way_out, 1) == 0) sink = peek(old, 0);
}

SCENARIO(recover_and_then_read_after_free) { recover_and_read(0); }
SCENARIO(recover_once_and_then_read_after_free) { recover_and_read(SA_RESETHAND); }

SCENARIO(put_the_handler_back_and_read_after_free) {
  freed_session();
  signal(SIGSEGV, signal(SIGSEGV, SIG_IGN));
  sink = peek(freed_session(), 0);
}

SCENARIO(see_only_its_own_handler) {
  handle_later(0);
  struct sigaction now;
  CHECK(sigaction(SIGSEGV, NULL, &now) == 0 && now.sa_sigaction == recover &&
        earlier.sa_handler == SIG_DFL);
  char* page = valloc(4096);
  CHECK(mprotect(page, 4096, PROT_NONE) == 0);
  if (sigsetjmp(way_out, 1) == 0) sink = peek(page, 0);
  CHECK(mprotect(page, 4096, PROT_READ | PROT_WRITE) == 0);
  free(page);
}

SCENARIO(read_after_a_new_title) {
  char* setting = getenv("PAGEFAM_GUARD");
  CHECK(setting != NULL);
  memset(setting, 'x', strlen(setting));
  sink = peek(freed_session(), 0);
}

SCENARIO(crash_elsewhere) { close_early(open_session()), sink = peek(NULL, 8); }
SCENARIO(send_the_signal) { close_early(open_session()), raise(SIGSEGV); }

int main(int argc, char** argv) { return act_out(argc, argv); }
