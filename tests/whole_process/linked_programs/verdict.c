/* Acts out the ways in which a C program that links pagefam can reach its exit. */
#define _GNU_SOURCE /* NOLINT(bugprone-reserved-identifier) */
#include <fcntl.h>
#include <gnu/libc-version.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

#include <pagefam/xmalloc.h>

#include "../../support/scenario.h"

static item_t* kept;

SCENARIO(leak) {
  kept = xcalloc(item_t, 1); /* @leak */
  printf("buffered");
}

SCENARIO(clean) { xfree(xmalloc(item_t, 3)); }

SCENARIO(leak_and_fail) {
  leak();
  exit(7);
}

SCENARIO(outer_function) {
  leak(); /* @outer */
  fflush(stdout);
}

SCENARIO(leak_by_address) { kept = pf_alloc(pf_find("item_t"), 2); /* @address */ }

static void free_kept(void) { xfree(kept); }

SCENARIO(freed_at_exit) {
  atexit(free_kept);
  leak();
}

SCENARIO(long_list) {
  for (int i = 0; i < 10000000; ++i) {
    item_t* item = xmalloc(item_t, 1);
    item->next = kept;
    kept = item;
  }
}

/* A session holds a name and a list of items, and each item a text. */
SCENARIO(nested) {
  void** session = pf_alloc(pf_register("session", sizeof(void*), sizeof(void*)), 2);
  for (int i = 0; i < 300; ++i) {
    item_t* item = xcalloc(item_t, 1);
    void* text = pf_alloc(pf_register("text", 100, 1), 1);
    memcpy(item->text, &text, sizeof text);
    item->next = kept;
    kept = item;
  }
  session[0] = kept;
  session[1] = pf_alloc(pf_register("name", 5, 1), 1);
}

typedef struct {
  int count;
  item_t* first;
} shelf_t;

SCENARIO(leak_a_list_through_a_field) {
  PF_REGISTER(shelf_t);
  shelf_t* shelf = xcalloc(shelf_t, 1);
  for (item_t** end = &shelf->first; shelf->count++ < 3; end = &(*end)->next)
    *end = xcalloc(item_t, 1);
}

SCENARIO(close_stderr) {
  leak();
  fclose(stderr);
  CHECK(open("reused", O_WRONLY | O_CREAT, 0600) == 2);
}

static void in_child(void (*act)(void)) {
  const pid_t child = fork();
  if (child == 0) {
    act();
    exit(0);
  }
  int status = 0;
  CHECK(waitpid(child, &status, 0) == child && WIFEXITED(status));
  printf("child %d\n", WEXITSTATUS(status));
  fflush(stdout);
}

SCENARIO(child_closes_stderr) { in_child(close_stderr); }

static item_t* same_line(void) { return xcalloc(item_t, 1); }

static void leak_two(void) {
  same_line();
  same_line();
}

SCENARIO(forks) {
  item_t* inherited[500];
  for (int i = 0; i < 500; ++i) inherited[i] = same_line();
  in_child(clean);
  in_child(leak_two);
  for (int i = 0; i < 500; ++i) xfree(inherited[i]);
}

SCENARIO(spawns) { CHECK(system("verdict leak") != 0); }

SCENARIO(daemonizes) {
  CHECK(daemon(1, 0) == 0);
  for (int i = 0; i < 10000 && access("stop", F_OK) != 0; ++i) usleep(10000);
  close(creat("ended", 0600));
}

static void* churn(void* prints) {
  FILE* nowhere = fopen("/dev/null", "w");
  for (size_t i = 0;; ++i) {
    xfree(xmalloc(item_t, 1 + i % 3 * (i % 1000 == 0 ? 20000 : 150)));
    if (prints != NULL) pf_print_usage(nowhere);
  }
  return NULL;
}

static void* read_forever(void* stream) { return fgetc(stream) == 0 ? stream : NULL; }

SCENARIO(busy_threads) {
  int ends[2];
  CHECK(pipe(ends) == 0);
  /* From 2.38 on, glibc's own exit waits for a thread that is reading a stream. */
  if (strverscmp(gnu_get_libc_version(), "2.38") < 0)
    start_thread(read_forever, fdopen(ends[0], "r"));
  for (int i = 0; i < 3; ++i) start_thread(churn, i == 0 ? &kept : NULL);
  usleep(20000);
}

SCENARIO(fork_storm) {
  busy_threads();
  for (int i = 0; i < 1000; ++i) {
    const pid_t child = fork();
    if (child == 0) {
      alarm(20);
      for (int j = 0; j < 100; ++j) clean();
      CHECK(pf_validate() == 1);
      exit(0);
    }
    int status = -1;
    CHECK(waitpid(child, &status, 0) == child && status == 0);
  }
  _exit(0);
}

SCENARIO(snapshots) {
  leak();
  raise(SIGUSR2);
  /* The second signal finds them all blocked, as in a program that reads them from a descriptor. */
  block_all_signals();
  while (access("snap-1.json", F_OK) != 0) usleep(1000);
  for (int i = 0; i < 1000; ++i) same_line();
  kill(getpid(), SIGUSR2);
  while (access("snap-2.json", F_OK) != 0) usleep(1000);
  CHECK(pf_write_report("asked.json") == 0 && pf_write_report("missing/asked.json") == -1);
}

SCENARIO(odd_names) {
  pf_alloc(pf_register("std::map<a,b>", 8, 8), 1);
  pf_alloc(pf_register("</script><b id=\"x\">&\x1b[2J\xff", 8, 8), 1);
}

static void exit_now(int number) { exit(number == SIGALRM ? 0 : 1); }

SCENARIO(exit_in_handler) {
  pf_ignore_family(pf_find("item_t"));
  pf_pin_to_blocks(pf_find("item_t"));
  const struct sigaction action = {.sa_handler = exit_now};
  sigaction(SIGALRM, &action, NULL);
  setitimer(ITIMER_REAL, &(struct itimerval){.it_value.tv_usec = 5000}, NULL);
  for (;;) clean();
}

/* The limit leaves no descriptor to open, so the check cannot read /proc, as in a chroot. */
SCENARIO(guard_page_without_proc) {
  const size_t page = (size_t)getpagesize();
  char* stack = pf_alloc(pf_register("stack", page, page), 3);
  leak();
  *(item_t**)(stack + 2 * page) = kept;
  CHECK(mprotect(stack + page, page, PROT_NONE) == 0);
  CHECK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){0, 0}) == 0);
}

static void stay_silent(pf_log_level level, const char* message, void* context) {
  (void)level, (void)message, (void)context;
}

static void* make_guard_pages(void* family) {
  const size_t page = (size_t)getpagesize();
  for (;;) {
    char* stack = pf_alloc(family, 16);
    usleep(50);
    CHECK(mprotect(stack, page, PROT_NONE) == 0);
    usleep(200);
    CHECK(mprotect(stack, page, PROT_READ | PROT_WRITE) == 0);
    pf_free(stack);
  }
  return NULL;
}

SCENARIO(guard_pages_come_and_go) {
  pf_family* family = pf_register("stack", (size_t)getpagesize(), (size_t)getpagesize());
  pf_ignore_family(family);
  for (int i = 0; i < 20; ++i) pf_alloc(family, 16);
  start_thread(make_guard_pages, family);
  pf_set_log_callback(stay_silent, NULL);
  for (int i = 0; i < 300; ++i, usleep(100)) CHECK(pf_report_leaks() == 0);
}

static void* take_jobs(void* unused) {
  for (;; usleep(20)) {
    item_t* job = xcalloc(item_t, 1);
    usleep(20);
    xfree(job);
  }
  return unused;
}

/* The test runs this with a rule that suppresses item_t, so no check may report a leak. */
SCENARIO(suppressed_blocks_come_and_go) {
  start_thread(take_jobs, NULL);
  pf_set_log_callback(stay_silent, NULL);
  for (int i = 0; i < 2000; ++i) CHECK(pf_report_leaks() == 0);
}

static void* exit_too(void* unused) { exit(unused == NULL ? 0 : 1); }

static void let_another_thread_exit(pf_log_level level, const char* message, void* context) {
  (void)level;
  start_thread(exit_too, context);
  block_all_signals(); /* The timer's signals then go to that thread. */
  usleep(100000);
  fputs(message, stderr);
}

static void tick(int number) { (void)number; }

SCENARIO(two_exits) {
  leak();
  sigaction(SIGALRM, &(struct sigaction){.sa_handler = tick}, NULL);
  setitimer(ITIMER_REAL, &(struct itimerval){{0, 200}, {0, 200}}, NULL);
  pf_set_log_callback(let_another_thread_exit, NULL);
}

SCENARIO(exit_with_cancel_pending) {
  leak();
  pthread_cancel(pthread_self());
  CHECK(pf_report_leaks() == 1);
}

static void* lose_untyped(void* unused) {
  static void* volatile lost;
  lost = malloc(123);
  lost = NULL;
  return lost != NULL ? lost : unused;
}

static void exit_at_once(const pf_leak* leak, void* context) {
  (void)leak, (void)context;
  exit(0);
}

SCENARIO(exit_from_a_visitor) {
  const pf_scope scope = pf_scope_open();
  pthread_join(start_thread(lose_untyped, NULL), NULL);
  pf_scope_visit(&scope, exit_at_once, NULL);
  CHECK(0);
}

static void* free_twice(void* unused) {
  leak_by_address();
  pf_free(kept);
  pf_free(kept);
  return unused;
}

SCENARIO(fault_on_a_small_stack) {
  pthread_join(start_on_stack(NULL, PTHREAD_STACK_MIN, free_twice), NULL);
}

static void* lose_a_mixed_tree(void* unused) {
  item_t** table = malloc(sizeof(item_t*));
  *table = xcalloc(item_t, 1);
  (*table)->next = malloc(1000000);
  xcalloc(item_t, 1)->next = (item_t*)table; /* @mixed */
  return unused;
}

SCENARIO(mixed_tree) { pthread_join(start_thread(lose_a_mixed_tree, NULL), NULL); }

/* The ignored block is never written, and has the place of one that pointed to the leak. */
SCENARIO(stale_in_an_ignored_block) {
  for (int i = 0; i < 200; ++i) xfree(xmalloc(item_t, 1));
  item_t* holder = xmalloc(item_t, 1);
  holder->next = xmalloc(item_t, 2);
  xfree(holder);
  pf_ignore(xmalloc(item_t, 1));
}

static void* fork_once(void* unused) {
  if (fork() == 0) _exit(write(1, "forked", 6) < 0);
  return unused;
}

static void let_another_thread_fork(pf_log_level level, const char* message, void* context) {
  (void)level, (void)message;
  start_thread(fork_once, context);
  usleep(200000);
}

SCENARIO(fork_during_the_report) {
  same_line();
  pf_set_log_callback(let_another_thread_fork, NULL);
}

static void fault_again(pf_log_level level, const char* message, void* context) {
  (void)level, (void)message;
  pf_free(context);
}

SCENARIO(fault_while_reporting) {
  pf_set_log_callback(fault_again, &kept);
  pf_free(&kept);
}

/* The child starts its program only when the parent has gone. */
SCENARIO(spawns_late) {
  int ends[2];
  CHECK(pipe(ends) == 0);
  if (fork() != 0) return;
  close(ends[1]);
  CHECK(read(ends[0], ends, 1) == 0);
  usleep(50000);
  execlp("verdict", "verdict", "leak", (char*)NULL);
}

SCENARIO(spawns_bare_after_closing) {
  for (int descriptor = 3; descriptor < 1000; ++descriptor) close(descriptor);
  CHECK(system("env -u PAGEFAM_REPORT_OWNER verdict leak") != 0);
}

SCENARIO(serve) {
  leak();
  close(creat("ready", 0600));
  for (;;) pause();
}

SCENARIO(main_thread_ends) { pthread_exit(NULL); }

int main(int argc, char** argv) {
  PF_REGISTER(item_t);
  return act_out(argc, argv);
}
