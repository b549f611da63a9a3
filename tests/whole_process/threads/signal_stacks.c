/* Its threads have signal stacks, and it finds out whether a leak check stops them on those. */
#define _GNU_SOURCE /* NOLINT(bugprone-reserved-identifier) */
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "../../support/scenario.h"

enum { THREADS = 8, STACK_BYTES = 65536 };

static char stacks[THREADS][STACK_BYTES];
static pthread_barrier_t gate;
static int passing_threads; /* So many threads take the first stack and end just before a check. */

static void* take_stack(void* memory) {
  const stack_t stack = {memory, memory != NULL ? 0 : SS_DISABLE, STACK_BYTES};
  CHECK(sigaltstack(&stack, NULL) == 0);
  return NULL;
}

static void* keep_stack_through_a_check(void* memory) {
  take_stack(memory);
  pthread_barrier_wait(&gate);
  pthread_barrier_wait(&gate);
  return NULL;
}

/* Thread i takes stack i times `step`. */
static void check_among_threads(size_t count, size_t step) {
  pthread_t threads[THREADS];
  pthread_barrier_init(&gate, NULL, (unsigned)count + 1);
  for (size_t i = 0; i < count; ++i)
    threads[i] = start_thread(keep_stack_through_a_check, stacks[i * step]);
  pthread_barrier_wait(&gate);
  for (int i = 0; i < passing_threads; ++i) pthread_join(start_thread(take_stack, stacks[0]), NULL);
  CHECK(__lsan_do_recoverable_leak_check() == 0);
  pthread_barrier_wait(&gate);
  for (size_t i = 0; i < count; ++i) pthread_join(threads[i], NULL);
  pthread_barrier_destroy(&gate);
}

static int was_used(const char* stack) {
  static const char zeros[STACK_BYTES];
  return memcmp(stack, zeros, STACK_BYTES) != 0;
}

SCENARIO(share_one_stack) {
  check_among_threads(THREADS, 1); /* The handler is then in place before the sharing begins. */
  memset(stacks, 0, sizeof stacks);
  check_among_threads(THREADS, 0);
  CHECK(!was_used(stacks[0]));
}

SCENARIO(share_while_others_come_and_go) {
  passing_threads = 600;
  check_among_threads(2, 0);
  CHECK(!was_used(stacks[0]));
}

static void* keep_stack(void* memory) {
  take_stack(memory);
  pthread_barrier_wait(&gate);
  for (;;) pause();
  return NULL;
}

static void start_keeper(void* memory) {
  pthread_barrier_init(&gate, NULL, 2);
  start_thread(keep_stack, memory);
  pthread_barrier_wait(&gate);
  pthread_barrier_destroy(&gate);
}

SCENARIO(share_beside_many_that_do_not) {
  for (int i = 0; i < 300; ++i) start_keeper(malloc(STACK_BYTES));
  check_among_threads(2, 0);
  CHECK(!was_used(stacks[0]));
}

static void* check_once(void* unused) {
  CHECK(__lsan_do_recoverable_leak_check() == 0);
  return unused;
}

SCENARIO(share_with_the_main_thread_in_a_jail) {
  CHECK(mkdir("jail", 0700) == 0);
  if (chroot("jail") != 0) return; /* It takes root. */
  take_stack(stacks[0]);
  start_keeper(stacks[0]);
  pthread_join(start_thread(check_once, NULL), NULL);
  CHECK(!was_used(stacks[0]));
}

/* A thread that is resumed with another's registers has that one's id in them. */
static void* share_briefly(void* unused) {
  const pid_t self = gettid();
  usleep(200);
  take_stack(stacks[0]);
  usleep(200);
  CHECK(gettid() == self);
  return unused;
}

static _Atomic int is_done;

static void* start_brief_sharers(void* unused) {
  while (!is_done) pthread_join(start_thread(share_briefly, NULL), NULL);
  return unused;
}

SCENARIO(begin_to_share_during_checks) {
  start_keeper(stacks[0]);
  for (int i = 0; i < 30; ++i) start_keeper(NULL); /* To stop these takes a while. */
  const pthread_t starter = start_thread(start_brief_sharers, NULL);
  for (int i = 0; i < 300; ++i) check_once(NULL), usleep(300);
  is_done = 1;
  pthread_join(starter, NULL);
}

static const unsigned long long stop_signal = 1ULL << 32;

static int has_stop_signal(long call) {
  unsigned long long set = 0;
  if (call == SYS_rt_sigpending) syscall(call, &set, sizeof set);
  if (call == SYS_rt_sigprocmask) syscall(call, SIG_BLOCK, NULL, &set, sizeof set);
  return (set & stop_signal) != 0;
}

static void* share_with_a_stop_pending(void* unused) {
  syscall(SYS_rt_sigprocmask, SIG_BLOCK, &stop_signal, NULL, sizeof stop_signal);
  pthread_barrier_wait(&gate);
  while (!has_stop_signal(SYS_rt_sigpending)) usleep(1000);
  take_stack(stacks[0]);
  CHECK(!has_stop_signal(SYS_rt_sigpending) && has_stop_signal(SYS_rt_sigprocmask));
  return unused;
}

SCENARIO(begin_to_share_with_the_stop_blocked) {
  start_keeper(stacks[0]);
  pthread_barrier_init(&gate, NULL, 2);
  const pthread_t late = start_thread(share_with_a_stop_pending, NULL);
  pthread_barrier_wait(&gate);
  check_once(NULL);
  pthread_join(late, NULL);
}

/* With no thread, the signal has no handler, and would end the process. */
SCENARIO(leave_the_programs_own_signal_pending) {
  syscall(SYS_rt_sigprocmask, SIG_BLOCK, &stop_signal, NULL, sizeof stop_signal);
  syscall(SYS_tgkill, getpid(), gettid(), 33);
  take_stack(stacks[0]);
  CHECK(has_stop_signal(SYS_rt_sigpending));
}

SCENARIO(share_while_a_child_of_vfork_takes_another) {
  start_keeper(stacks[0]);
  start_keeper(stacks[0]);
  /* NOLINTBEGIN(clang-analyzer-*.Vfork,clang-analyzer-*.vfork): it is what the test is about */
  if (vfork() == 0) take_stack(stacks[1]), _exit(0);
  /* NOLINTEND(clang-analyzer-*.Vfork,clang-analyzer-*.vfork) */
  CHECK(wait(NULL) > 0);
  check_once(NULL);
  CHECK(!was_used(stacks[0]));
}

/* Forks a child in which a second thread takes the first stack, and tells whether it was used. */
static int is_used_in_a_child(void) {
  if (fork() == 0) {
    check_among_threads(1, 0);
    _exit(was_used(stacks[0]));
  }
  int status = -1;
  CHECK(wait(&status) > 0 && WIFEXITED(status));
  return WEXITSTATUS(status);
}

SCENARIO(share_after_a_fork) {
  take_stack(stacks[0]);
  CHECK(!is_used_in_a_child());
}

static void* fork_and_check(void* unused) {
  CHECK(is_used_in_a_child() == __GLIBC_PREREQ(2, 34));
  return unused;
}

SCENARIO(fork_beside_the_main_threads_stack) {
  take_stack(stacks[0]);
  pthread_join(start_thread(fork_and_check, NULL), NULL);
}

/* A runtime whose own stacks are tiny relies on its signal stacks, which it may pass on. */
SCENARIO(pass_stacks_on) {
  check_among_threads(THREADS, 0); /* Sharing that has ended no longer counts. */
  /* A join returns before the kernel has finished with the thread. Each thread adds a link here. */
  for (struct stat tasks; stat("/proc/self/task", &tasks) == 0 && tasks.st_nlink > 3;) usleep(1000);
  take_stack(stacks[1]);
  take_stack(stacks[2]);
  take_stack(NULL);
  check_among_threads(THREADS, 1);
  for (size_t i = 0; i < THREADS; ++i) CHECK(was_used(stacks[i]) == __GLIBC_PREREQ(2, 34));
}

static void* outlive_the_main_thread(void* unused) {
  while (access("/proc/self/cwd", F_OK) == 0) usleep(1000);
  check_among_threads(1, 0);
  CHECK(was_used(stacks[0]) == __GLIBC_PREREQ(2, 34));
  return unused;
}

SCENARIO(pass_on_the_main_threads_stack) {
  take_stack(stacks[0]);
  start_thread(outlive_the_main_thread, NULL);
  pthread_exit(NULL);
}

static void* keep_a_new_stack(void* unused) {
  take_stack(malloc(STACK_BYTES));
  for (pthread_barrier_wait(&gate);;) usleep(1000000);
  return unused;
}

/* Nothing but the kernel knows where these stacks are. */
SCENARIO(keep_stacks_in_the_kernel) {
  pthread_barrier_init(&gate, NULL, 2);
  start_thread(keep_a_new_stack, NULL);
  pthread_barrier_wait(&gate);
  take_stack(malloc(STACK_BYTES));
}

static void* take_a_new_stack(void* unused) { return take_stack(malloc(STACK_BYTES)), unused; }

SCENARIO(lose_a_stack) { pthread_join(start_thread(take_a_new_stack, NULL), NULL); }

int main(int argc, char** argv) { return act_out(argc, argv); }
