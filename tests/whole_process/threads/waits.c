/* One of its threads waits in a system call while another makes leak checks. */
#define _GNU_SOURCE /* NOLINT(bugprone-reserved-identifier) */
#include <errno.h>
#include <poll.h>
#include <sys/epoll.h>
#include <sys/select.h>
#include <time.h>
#include <unistd.h>

#include "../../support/scenario.h"

/* NOLINTNEXTLINE(bugprone-reserved-identifier): LeakSanitizer's name */
int __lsan_do_recoverable_leak_check(void) __attribute__((weak));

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

static int has_line(const char* start) {
  char text[256];
  snprintf(text, sizeof text, "/proc/self/task/%d/status", waiter);
  FILE* file = fopen(text, "r");
  int found = 0;
  while (file != NULL && fgets(text, sizeof text, file) != NULL)
    found |= strncmp(text, start, strlen(start)) == 0;
  if (file != NULL) fclose(file);
  return found;
}

/* A stopped thread sleeps too, but with its signals blocked. */
static int is_waiting(void) { return has_line("SigBlk:\t0000") && has_line("State:\tS"); }

/* The status is the errno of the call that the first argument names. With a second argument the
 * program handles a signal, which the waiting thread blocks if that argument is "blocked". */
int main(int argc, char** argv) {
  CHECK(argc >= 2);
  call = argv[1];
  signal(argc > 2 ? SIGUSR1 : SIGSEGV, handle);
  blocks_signal = argc > 2 && strcmp(argv[2], "blocked") == 0;
  struct epoll_event event = {.events = EPOLLIN};
  CHECK(pipe(ends) == 0 && (epoll = epoll_create1(0)) >= 0);
  CHECK(epoll_ctl(epoll, EPOLL_CTL_ADD, ends[0], &event) == 0);
  int result = 0;
  const pthread_t thread = start_thread(wait_in_call, &result);
  for (int check = 0; check < 3; ++check) {
    while (waiter >= 0 && !is_waiting()) usleep(1000);
    CHECK(__lsan_do_recoverable_leak_check() == 0);
  }
  while (waiter >= 0 && !is_waiting()) usleep(1000);
  CHECK(write(ends[1], "", 1) == 1);
  if (is("pause") && waiter >= 0) pthread_cancel(thread);
  pthread_join(thread, NULL);
  return result;
}
