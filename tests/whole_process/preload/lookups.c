/* Reaches glibc's allocator and signal calls by their less usual names and ways. */
#define _GNU_SOURCE /* NOLINT(bugprone-reserved-identifier): glibc's switch */
#include <dlfcn.h>
#include <malloc.h>
#include <sys/signalfd.h>
#include <sys/syscall.h>
#include <threads.h>
#include <unistd.h>

#include "../../support/scenario.h"

static const char* name;
static void* volatile kept;

#define LOOK_UP(function, handle, text) CHECK((*(void**)&(function) = dlsym(handle, text)) != NULL)

SCENARIO(free_by_handle) {
  void* handles[] = {dlopen("libm.so.6", RTLD_NOW), dlopen("libc.so.6", RTLD_NOW), RTLD_DEFAULT};
  for (int i = 0; i < 3; ++i) {
    void (*release)(void*);
    void* (*allocate)(size_t);
    size_t (*size_of)(void*);
    LOOK_UP(release, handles[i], "free");
    LOOK_UP(allocate, handles[i], "__libc_malloc");
    LOOK_UP(size_of, handles[i], "malloc_usable_size");
    release(strdup("from glibc"));
    kept = allocate(5);
    CHECK(size_of(kept) == 5);
    free(kept);
  }
}

SCENARIO(free_by_other_names) {
  static const char* const names[] = {"cfree", "free_sized", "free_aligned_sized", "__libc_free"};
  for (int i = 0; i < 4; ++i) {
    void (*release)(void*, size_t, size_t);
    LOOK_UP(release, RTLD_DEFAULT, names[i]);
    release(malloc(16), 16, 16);
  }
  struct mallinfo (*describe)(void);
  LOOK_UP(describe, RTLD_DEFAULT, "__libc_mallinfo");
  kept = malloc(500000);
  CHECK(describe().uordblks >= 500000);
}

static void* lose(void* unused) {
  kept = malloc(123);
  kept = NULL;
  return unused;
}

static void do_nothing(int number) { (void)number; }

SCENARIO(restore_the_default_with) {
  sighandler_t (*set)(int, sighandler_t);
  LOOK_UP(set, RTLD_DEFAULT, name);
  CHECK(set(SIGTERM, do_nothing) == SIG_DFL && set(SIGTERM, SIG_DFL) == do_nothing);
  pthread_join(start_thread(lose, NULL), NULL);
  syscall(SYS_kill, getpid(), SIGTERM);
  for (;;) pause();
}

static void send_again(int number) {
  int (*gsignal_itself)(int);
  LOOK_UP(gsignal_itself, RTLD_DEFAULT, "gsignal");
  if (strcmp(name, "gsignal") == 0) gsignal_itself(number);
  if (strcmp(name, "killpg") == 0) killpg(getpid(), number);
  if (strcmp(name, "tgkill") == 0) tgkill(getpid(), gettid(), number);
  if (strcmp(name, "sigqueue") == 0) sigqueue(getpid(), number, (union sigval){0});
}

SCENARIO(raise_again_with) {
  CHECK(setpgid(0, 0) == 0);
  sysv_signal(SIGTERM, send_again);
  pthread_join(start_thread(lose, NULL), NULL);
  syscall(SYS_kill, getpid(), SIGTERM);
  for (;;) pause();
}

static void* wait_for_any_signal(void* unused) {
  sigset_t all;
  memset(&all, 0xFF, sizeof all);
  pthread_sigmask(SIG_BLOCK, &all, NULL);
  struct signalfd_siginfo info;
  for (int got = 0; got <= 0;) {
    if (strcmp(name, "sigwait") == 0) sigwait(&all, &got);
    if (strcmp(name, "sigwaitinfo") == 0) got = sigwaitinfo(&all, NULL);
    if (strcmp(name, "sigtimedwait") == 0) got = sigtimedwait(&all, NULL, &(struct timespec){9, 0});
    if (strcmp(name, "signalfd") == 0) got = (int)read(signalfd(-1, &all, 0), &info, sizeof info);
  }
  syscall(SYS_exit_group, 9);
  return unused;
}

SCENARIO(wait_for_all_signals_with) {
  kept = malloc(1);
  start_thread(wait_for_any_signal, NULL);
  usleep(100000);
}

static int give_seven(void* unused) { return unused == NULL ? 7 : 0; }

SCENARIO(join_c11_threads) {
  thrd_t thread;
  int result = 0;
  CHECK(thrd_create(&thread, give_seven, NULL) == thrd_success);
  CHECK(thrd_join(thread, &result) == thrd_success && result == 7);
  CHECK(thrd_create(&thread, give_seven, NULL) == thrd_success);
  CHECK(thrd_detach(thread) == thrd_success);
  CHECK(thrd_join(thrd_current(), NULL) == thrd_error);
}

int main(int argc, char** argv) {
  name = argv[argc - 1];
  return act_out(argc, argv);
}
