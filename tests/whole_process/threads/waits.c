/* One of its threads waits in a system call while another makes leak checks. */
#define _GNU_SOURCE /* NOLINT(bugprone-reserved-identifier) */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sys/epoll.h>
#include <sys/select.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "../../support/scenario.h"

static int ends[2];
static int epoll;
static _Atomic pid_t waiter;
static const char* call;
static int blocks_signal;

static int is(const char* name) { return strcmp(call, name) == 0; }

/* Gives 1 if the pipe became readable or the time ran out. A pause ends only by a cancellation. */
static int make_call(void) {
  struct pollfd readable = {ends[0], POLLIN, 0};
  struct epoll_event event;
  struct timeval minute = {60, 0};
  sigset_t none;
  sigemptyset(&none);
  fd_set set;
  FD_ZERO(&set);
  FD_SET(ends[0], &set);
  waiter = gettid();
  if (is("poll")) return poll(&readable, 1, -1);
  if (is("timed_poll")) return poll(&readable, 1, 60000);
  if (is("ppoll")) return ppoll(&readable, 1, NULL, NULL);
  if (is("masked_ppoll")) return ppoll(&readable, 1, NULL, &none);
  if (is("select")) return select(ends[1], &set, NULL, NULL, &minute);
  if (is("epoll_wait")) return epoll_wait(epoll, &event, 1, -1);
  if (is("epoll_pwait")) return epoll_pwait(epoll, &event, 1, -1, NULL);
  if (is("masked_epoll_pwait")) return epoll_pwait(epoll, &event, 1, -1, &none);
  if (is("masked_pselect")) return pselect(ends[1], &set, NULL, NULL, NULL, &none);
  if (is("timed_epoll_wait")) return epoll_wait(epoll, &event, 1, 60000);
  if (is("timed_epoll_pwait")) return epoll_pwait(epoll, &event, 1, 60000, NULL);
  if (is("usleep")) return usleep(5000000) + 1;
  if (is("pause")) return pause();
  if (is("sleep_until")) {
    struct timespec end;
    clock_gettime(CLOCK_MONOTONIC, &end);
    ++end.tv_sec;
    return (errno = clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &end, NULL)) == 0;
  }
  CHECK(is("sleep"));
  return errno = 0, sleep(1) == 0 && errno == 0;
}

static void handle(int number) { _exit(128 + number); }

static void* wait_in_call(void* result) {
  sigset_t one;
  sigemptyset(&one);
  sigaddset(&one, SIGUSR1);
  if (blocks_signal) pthread_sigmask(SIG_BLOCK, &one, NULL);
  *(int*)result = make_call() == 1 ? 0 : errno;
  waiter = -1;
  return NULL;
}

/* This also runs during a check, so it must not allocate. */
static int has_line(const char* start) {
  char path[64];
  char text[4096] = "";
  snprintf(path, sizeof path, "/proc/self/task/%d/status", waiter);
  const int file = open(path, O_RDONLY);
  if (file < 0) return 0;
  const int found = read(file, text, sizeof text - 1) > 0 && strstr(text, start) != NULL;
  close(file);
  return found;
}

/* A stopped thread sleeps too, but with its signals blocked. */
static void let_it_wait(void) {
  while (waiter >= 0 && !(has_line("SigBlk:\t0000") && has_line("State:\tS"))) usleep(1000);
}

static void ignore(int number) { (void)number; }

static pthread_barrier_t gate;

/* Blocking the signal that stops threads lets this one act in the middle of a check. */
static void* use_up_the_handler(void* unused) {
  const unsigned long long stop_signal = 1ULL << 32;
  const struct sigaction once = {.sa_handler = ignore, .sa_flags = (int)SA_RESETHAND};
  CHECK(sigaction(SIGUSR1, &once, NULL) == 0);
  syscall(SYS_rt_sigprocmask, SIG_BLOCK, &stop_signal, NULL, sizeof stop_signal);
  let_it_wait();
  pthread_barrier_wait(&gate);
  while (has_line("SigBlk:\t0000")) usleep(1000);
  raise(SIGUSR1);
  syscall(SYS_rt_sigprocmask, SIG_UNBLOCK, &stop_signal, NULL, sizeof stop_signal);
  return unused;
}

/* The status is the errno of the call that the first argument names. If the second is "handled",
 * the program handles a signal, and if it is "blocked", the waiting thread also blocks that. If it
 * is "restarted", the kernel restarts the call before each check. If it is "handled_once", a
 * handler runs during the first check, and is then gone. */
int main(int argc, char** argv) {
  CHECK(argc >= 2);
  call = argv[1];
  const char* mode = argc > 2 ? argv[2] : "";
  blocks_signal = strcmp(mode, "blocked") == 0;
  signal(blocks_signal || strcmp(mode, "handled") == 0 ? SIGUSR1 : SIGSEGV, handle);
  struct epoll_event event = {.events = EPOLLIN};
  CHECK(pipe(ends) == 0 && (epoll = epoll_create1(0)) >= 0);
  CHECK(epoll_ctl(epoll, EPOLL_CTL_ADD, ends[0], &event) == 0);
  int result = 0;
  const pthread_t thread = start_thread(wait_in_call, &result);
  if (strcmp(mode, "handled_once") == 0) {
    pthread_barrier_init(&gate, NULL, 2);
    pthread_detach(start_thread(use_up_the_handler, NULL));
    pthread_barrier_wait(&gate);
  }
  for (int check = 0; check < 3; ++check) {
    let_it_wait();
    /* This blocks SIGCHLD here, which wakes the waiting thread though it has no handler. */
    if (strcmp(mode, "restarted") == 0) CHECK(system("true") == 0);
    let_it_wait();
    CHECK(__lsan_do_recoverable_leak_check() == 0);
  }
  let_it_wait();
  CHECK(write(ends[1], "", 1) == 1);
  if (is("pause") && waiter >= 0) pthread_cancel(thread);
  pthread_join(thread, NULL);
  return result;
}
