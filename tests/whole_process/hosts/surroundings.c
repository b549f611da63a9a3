/* Stands for a C program that knows nothing of pagefam, in the surroundings that daemons make for
   themselves. Each scenario is clean, and a second argument makes it lose a block as well. */
#define _GNU_SOURCE /* NOLINT(bugprone-reserved-identifier) */
/* It comes first, because before glibc 2.36 it clashes with the kernel's headers otherwise. */
#include <sys/mount.h>

#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/filter.h>
#include <linux/io_uring.h>
#include <linux/seccomp.h>
#include <sched.h>
#include <stddef.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

#include "../../support/scenario.h"

static void* volatile global;
static char** arguments;

__attribute__((noinline)) static void lose(void) {
  global = malloc(123);
  global = NULL;
}

/* Later frames do not reach so far down, and so do not pick a stale copy of the pointer up. */
__attribute__((noinline)) static void lose_deep_in_the_stack(void) {
  volatile char room[1 << 16];
  room[0] = 0;
  lose();
  room[1] = room[0];
}

static void* sleep_forever(void* unused) {
  for (;;) pause();
  return unused;
}

/* The test is skipped where the system does not allow what a scenario needs. */
static void need(int allowed) {
  if (!allowed) syscall(SYS_exit_group, 77);
}

SCENARIO(kill_for_process_vm_readv) {
  struct sock_filter code[] = {
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_process_vm_readv, 0, 1),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)};
  need(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
       prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){4, code}) == 0);
  start_thread(sleep_forever, NULL);
  global = valloc(1 << 16);
  CHECK(mprotect(global, 4096, PROT_NONE) == 0);
}

static void** map_shared(int file) {
  void** memory = mmap(NULL, 1 << 30, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
  CHECK(memory != MAP_FAILED);
  return memory;
}

static void* keep_in_file(void* file) {
  void** memory = map_shared(*(int*)file);
  memory[1 << 20] = malloc(1);
  munmap(memory, 1 << 30);
  return NULL;
}

/* One pointer was written through this mapping, and one through an earlier one. */
SCENARIO(map_a_vast_file) {
  int file = memfd_create("vast", 0);
  CHECK(ftruncate(file, 1 << 30) == 0);
  pthread_join(start_thread(keep_in_file, &file), NULL);
  map_shared(file)[1 << 25] = malloc(1);
}

SCENARIO(start_kernel_workers) {
  for (int i = 0; i < 20; ++i) {
    struct io_uring_params parameters = {.flags = IORING_SETUP_SQPOLL, .sq_thread_idle = 1};
    need(syscall(SYS_io_uring_setup, 8, &parameters) >= 0);
  }
}

static void become_root(void) { need(geteuid() == 0 || unshare(CLONE_NEWUSER) == 0); }

SCENARIO(enter_a_jail) {
  become_root();
  global = malloc(1);
  mkdir("jail", 0700);
  need(chroot("jail") == 0 && chdir("/") == 0);
}

/* As in a container, the mount is there before the program starts. */
SCENARIO(mount_the_report) {
  if (getenv("MOUNTED") != NULL) return;
  become_root();
  close(creat("outside.json", 0600));
  need(unshare(CLONE_NEWNS) == 0 && mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) == 0 &&
       mount("outside.json", "r.json", NULL, MS_BIND, NULL) == 0);
  setenv("MOUNTED", "1", 1);
  execv("/proc/self/exe", arguments);
}

SCENARIO(use_every_descriptor) {
  CHECK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){50, 50}) == 0);
  while (dup(0) >= 0) {
  }
  close(49);
  fputs("buffered", global = fopen("last", "w"));
}

SCENARIO(use_every_descriptor_with_a_thread) {
  start_thread(sleep_forever, NULL);
  use_every_descriptor();
}

static volatile sig_atomic_t forks;

static void fork_and_wait(int number) {
  if (fork() == 0) _exit(0);
  forks += number == SIGVTALRM && wait(NULL) > 0;
}

SCENARIO(fork_in_a_handler) {
  sigaction(SIGVTALRM, &(struct sigaction){.sa_handler = fork_and_wait}, NULL);
  setitimer(ITIMER_VIRTUAL, &(struct itimerval){{0, 1000}, {0, 1000}}, NULL);
  while (forks < 50) free(global = malloc(3 << 20));
  signal(SIGVTALRM, SIG_IGN);
}

SCENARIO(open_with_deep_binding) {
  void* library = dlopen("libdeep.so", RTLD_NOW | RTLD_DEEPBIND); /* The run path has it. */
  CHECK(library != NULL);
  char* (*swap)(char*) = NULL;
  *(void**)&swap = dlsym(library, "swap_for_a_copy");
  free(swap(strdup("text")));
}

static void allocate_first(void) { free(global = malloc(1)); }
/* This runs before glibc has set `environ`, in every scenario. */
__attribute__((section(".preinit_array"), used)) static void (*const first)(void) = allocate_first;

static void* hold_and_sleep(void* unused) {
  void* volatile held = malloc(1);
  global = &arguments;
  return held != NULL ? sleep_forever(unused) : NULL;
}

SCENARIO(hold_in_a_thread) {
  global = NULL;
  start_thread(hold_and_sleep, NULL);
  while (global == NULL) usleep(1000);
}

static void raise_again(int number) { raise(number); }

SCENARIO(clean_up_and_raise_again) {
  struct sigaction before;
  sigaction(SIGTERM, &(struct sigaction){.sa_handler = raise_again, .sa_flags = SA_RESETHAND},
            &before);
  CHECK(before.sa_handler == SIG_DFL);
  raise(SIGTERM);
}

SCENARIO(stop_itself) {
  printf("%d\n", getpid());
  fflush(stdout);
  raise(SIGSTOP);
}

SCENARIO(leave_a_huge_block_untouched) { global = malloc(1 << 30); }

/* Only one word of each stack is written, and it points to the stack before. */
SCENARIO(chain_the_stacks_of_fibers) {
  for (size_t i = 0; i < 3000; ++i) {
    const size_t words = (4096 << i % 6) - (i % 6 == 5 ? 1000 : 0);
    void** stack = malloc(words * sizeof(void*));
    stack[i % 5 == 0 ? 0 : i % 5 == 1 ? words - 1 : i * 511 % words] = global;
    global = stack;
  }
}

/* The last two quarters of each block show the same shared memory. */
SCENARIO(map_rings_over_blocks) {
  for (size_t bytes = 1 << 16; bytes <= 1 << 22; bytes *= 8) {
    char* block = aligned_alloc(1 << 16, 4 * bytes);
    const int file = memfd_create("ring", 0);
    CHECK(ftruncate(file, (off_t)bytes) == 0);
    for (char* view = block + 2 * bytes; view != block + 4 * bytes; view += bytes)
      CHECK(mmap(view, bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_FIXED, file, 0) == view);
    /* Written through the file, the pointer is in no page that this process has touched. */
    void* before = global != NULL ? global : malloc(1);
    CHECK(pwrite(file, &before, sizeof before, 8000) == sizeof before);
    global = block;
  }
}

SCENARIO(end_by_system_call) { syscall(SYS_exit_group, 0); }

static void end_at_once(int number) { _exit(number == SIGUSR1 ? 0 : 1); }

SCENARIO(end_in_a_handler) {
  sigaction(SIGUSR1, &(struct sigaction){.sa_handler = end_at_once}, NULL);
  raise(SIGUSR1);
}

SCENARIO(serve) {
  global = malloc(1);
  close(creat("ready", 0600));
  sleep_forever(NULL);
}

/* Prints how many real-time signals, which queue up, arrive before SIGRTMAX. */
SCENARIO(count_signals) {
  block_all_signals();
  close(creat("ready", 0600));
  sigset_t wanted;
  sigemptyset(&wanted);
  sigaddset(&wanted, SIGRTMIN), sigaddset(&wanted, SIGRTMAX);
  int count = 0;
  while (sigwaitinfo(&wanted, NULL) != SIGRTMAX) ++count;
  printf("%d\n", count);
}

/* Prints how many times SIGTERM arrives, up to a while after the first. */
SCENARIO(count_terminations) {
  block_all_signals();
  close(creat("ready", 0600));
  sigset_t wanted;
  sigemptyset(&wanted);
  sigaddset(&wanted, SIGTERM);
  int count = sigwaitinfo(&wanted, NULL) == SIGTERM;
  while (sigtimedwait(&wanted, NULL, &(struct timespec){0, 200000000}) == SIGTERM) ++count;
  printf("%d\n", count);
}

static void say_stuck(int unused) {
  (void)unused;
  _exit(write(STDOUT_FILENO, "stuck\n", 6) == 6 ? 0 : 1);
}

static void* fork_again_and_again(void* unused) {
  for (;;) {
    if (fork() == 0) {
      signal(SIGALRM, say_stuck);
      alarm(20);
      exit(0);
    }
    wait(NULL);
  }
  return unused;
}

SCENARIO(terminate_among_forks) {
  for (int i = 0; i < 4; ++i) start_on_stack(NULL, 1 << 18, fork_again_and_again);
  usleep(10000);
  kill(getpid(), SIGTERM);
  sleep_forever(NULL);
}

int main(int argc, char** argv) {
  arguments = argv;
  if (argc > 2) lose_deep_in_the_stack();
  return act_out(argc, argv);
}
