/* Ways to reach the exit. */
#include <dlfcn.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

#include <pagefam/xmalloc.h>

#include "scenario.h"

static item_t* kept;

__attribute__((noinline)) static void leak(void) {
  kept = xcalloc(item_t, 1); /* @leak */
  printf("buffered");
}

static void clean(void) { xfree(xmalloc(item_t, 3)); }

static void leak_and_fail(void) {
  leak();
  exit(7);
}

__attribute__((noinline)) static void outer_function(void) {
  leak(); /* @outer */
  fflush(stdout);
}

static void leak_by_address(void) { kept = pf_alloc(pf_find("item_t"), 2); /* @address */ }

static void free_kept(void) { xfree(kept); }

static void freed_at_exit(void) {
  atexit(free_kept);
  leak();
}

static void long_list(void) {
  for (int i = 0; i < 10000000; ++i) {
    item_t* item = xmalloc(item_t, 1);
    item->next = kept;
    kept = item;
  }
}

/* A session holds a name and a list of items, and each item a text. */
static void nested(void) {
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

static void close_stderr(void) {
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
  waitpid(child, &status, 0);
  printf("child %d\n", WEXITSTATUS(status));
  fflush(stdout);
}

static void child_closes_stderr(void) { in_child(close_stderr); }

static item_t* same_line(void) { return xcalloc(item_t, 1); }

static void leak_two(void) {
  same_line();
  same_line();
}

static void forks(void) {
  item_t* inherited[500];
  for (int i = 0; i < 500; ++i) inherited[i] = same_line();
  in_child(clean);
  in_child(leak_two);
  for (int i = 0; i < 500; ++i) xfree(inherited[i]);
}

static void spawns(void) { CHECK(system("verdict leak") != 0); }

static void daemonizes(void) {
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

static void busy_threads(void) {
  pthread_t thread;
  int ends[2];
  CHECK(pipe(ends) == 0);
  pthread_create(&thread, NULL, read_forever, fdopen(ends[0], "r"));
  for (int i = 0; i < 3; ++i) pthread_create(&thread, NULL, churn, i == 0 ? &kept : NULL);
  usleep(20000);
}

static void fork_storm(void) {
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

static void snapshots(void) {
  leak();
  raise(SIGUSR2);
  sigset_t all; /* The second time, as a program that reads its signals from a descriptor. */
  sigfillset(&all);
  pthread_sigmask(SIG_BLOCK, &all, NULL);
  while (access("snap-1.json", F_OK) != 0) usleep(1000);
  for (int i = 0; i < 1000; ++i) same_line();
  kill(getpid(), SIGUSR2);
  while (access("snap-2.json", F_OK) != 0) usleep(1000);
  CHECK(pf_write_report("asked.json") == 0 && pf_write_report("missing/asked.json") == -1);
}

static void odd_names(void) {
  pf_alloc(pf_register("std::map<a,b>", 8, 8), 1);
  pf_alloc(pf_register("</script><b id=\"x\">&\x1b[2J\xff", 8, 8), 1);
}

static void exit_now(int number) { exit(number == SIGALRM ? 0 : 1); }

static void exit_in_handler(void) {
  pf_ignore_family(pf_find("item_t"));
  pf_pin_to_blocks(pf_find("item_t"));
  const struct sigaction action = {.sa_handler = exit_now};
  sigaction(SIGALRM, &action, NULL);
  setitimer(ITIMER_REAL, &(struct itimerval){.it_value.tv_usec = 5000}, NULL);
  for (;;) clean();
}

/* With no descriptor to be had, as in a chroot. */
static void guard_page_without_proc(void) {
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

static void guard_pages_come_and_go(void) {
  pf_family* family = pf_register("stack", (size_t)getpagesize(), (size_t)getpagesize());
  pf_ignore_family(family);
  for (int i = 0; i < 20; ++i) pf_alloc(family, 16);
  pthread_t thread;
  pthread_create(&thread, NULL, make_guard_pages, family);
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

/* For a rule that suppresses item_t. */
static void suppressed_blocks_come_and_go(void) {
  pthread_t thread;
  pthread_create(&thread, NULL, take_jobs, NULL);
  pf_set_log_callback(stay_silent, NULL);
  for (int i = 0; i < 2000; ++i) CHECK(pf_report_leaks() == 0);
}

static void* exit_too(void* unused) { exit(unused == NULL ? 0 : 1); }

static void let_another_thread_exit(pf_log_level level, const char* message, void* context) {
  (void)level;
  pthread_t thread;
  pthread_create(&thread, NULL, exit_too, context);
  sigset_t all; /* The timer's signals then go to that thread. */
  sigfillset(&all);
  pthread_sigmask(SIG_BLOCK, &all, NULL);
  usleep(100000);
  fputs(message, stderr);
}

static void tick(int number) { (void)number; }

static void two_exits(void) {
  leak();
  sigaction(SIGALRM, &(struct sigaction){.sa_handler = tick}, NULL);
  setitimer(ITIMER_REAL, &(struct itimerval){{0, 200}, {0, 200}}, NULL);
  pf_set_log_callback(let_another_thread_exit, NULL);
}

static void exit_with_cancel_pending(void) {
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

static void exit_from_a_visitor(void) {
  const pf_scope scope = pf_scope_open();
  pthread_t thread;
  pthread_create(&thread, NULL, lose_untyped, NULL);
  pthread_join(thread, NULL);
  pf_scope_visit(&scope, exit_at_once, NULL);
  CHECK(0);
}

static void* free_twice(void* unused) {
  leak_by_address();
  pf_free(kept);
  pf_free(kept);
  return unused;
}

static void fault_on_a_small_stack(void) {
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  CHECK(pthread_attr_setstacksize(&attributes, PTHREAD_STACK_MIN) == 0);
  pthread_t thread;
  pthread_create(&thread, &attributes, free_twice, NULL);
  pthread_join(thread, NULL);
}

static void main_thread_ends(void) { pthread_exit(NULL); }

int main(int argc, char** argv) {
  static const scenario_t scenarios[] = {SCENARIO(leak),
                                         SCENARIO(clean),
                                         SCENARIO(leak_and_fail),
                                         SCENARIO(outer_function),
                                         SCENARIO(leak_by_address),
                                         SCENARIO(freed_at_exit),
                                         SCENARIO(long_list),
                                         SCENARIO(nested),
                                         SCENARIO(close_stderr),
                                         SCENARIO(child_closes_stderr),
                                         SCENARIO(forks),
                                         SCENARIO(spawns),
                                         SCENARIO(daemonizes),
                                         SCENARIO(busy_threads),
                                         SCENARIO(fork_storm),
                                         SCENARIO(snapshots),
                                         SCENARIO(exit_in_handler),
                                         SCENARIO(guard_page_without_proc),
                                         SCENARIO(guard_pages_come_and_go),
                                         SCENARIO(suppressed_blocks_come_and_go),
                                         SCENARIO(two_exits),
                                         SCENARIO(exit_with_cancel_pending),
                                         SCENARIO(exit_from_a_visitor),
                                         SCENARIO(fault_on_a_small_stack),
                                         SCENARIO(main_thread_ends),
                                         SCENARIO(odd_names)};
  PF_REGISTER(item_t);
  return ACT_OUT(scenarios);
}
