/* Correct programs that run on hardened or unusual hosts, and know nothing of pagefam. */
#define _GNU_SOURCE /* NOLINT(bugprone-reserved-identifier): glibc's switch */
#include <dlfcn.h>
#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <malloc.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "../../support/mappings.h"

static char** arguments;
static void* volatile kept;

static void install_filter(struct sock_filter* steps, size_t count) {
  struct sock_fprog filter = {(unsigned short)count, steps};
  CHECK(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
  if (prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) != 0) _exit(77);
}

static int status_of_child(pid_t child) {
  int end = 0;
  CHECK(waitpid(child, &end, 0) == child);
  return WIFEXITED(end) ? WEXITSTATUS(end) : 128 + WTERMSIG(end);
}

/* Runs the remaining arguments under a filter that kills for any call that is not listed here. All
   of them are in systemd's @system-service. */
SCENARIO(exec_as_a_service) {
  /* clang-format off */
  static const int allowed[] = {
      SYS_brk, SYS_mmap, SYS_munmap, SYS_mremap, SYS_mprotect, SYS_madvise, SYS_membarrier,
      SYS_msync, SYS_futex, SYS_sched_getaffinity, SYS_sched_yield, SYS_nanosleep, SYS_clock_nanosleep,
      SYS_clock_gettime, SYS_getrandom, SYS_sysinfo, SYS_prctl, SYS_prlimit64, SYS_getrusage,
      SYS_getpid, SYS_getppid, SYS_gettid, SYS_geteuid, SYS_execve, SYS_clone, SYS_clone3, SYS_wait4,
      SYS_exit, SYS_exit_group, SYS_set_tid_address, SYS_set_robust_list, SYS_rseq,
      SYS_rt_sigaction, SYS_rt_sigprocmask, SYS_rt_sigreturn, SYS_rt_sigtimedwait,
      SYS_sigaltstack, SYS_rt_tgsigqueueinfo, SYS_tgkill, SYS_kill, SYS_restart_syscall,
      SYS_openat, SYS_close, SYS_read, SYS_pread64, SYS_write, SYS_lseek, SYS_fcntl, SYS_flock,
      SYS_fstat, SYS_newfstatat, SYS_statx, SYS_getdents64, SYS_getcwd, SYS_readlinkat, SYS_pipe2,
      SYS_faccessat, SYS_faccessat2, SYS_ftruncate, SYS_renameat, SYS_unlinkat, SYS_ppoll,
      SYS_socket, SYS_bind, SYS_listen, SYS_shmat, SYS_accept4, SYS_getsockopt, SYS_setsockopt,
      SYS_recvfrom, SYS_sendto, SYS_shutdown, SYS_close_range, SYS_clock_getres, SYS_mkdirat,
#ifdef __x86_64__
      SYS_arch_prctl, SYS_access, SYS_readlink, SYS_poll, SYS_pause, SYS_mkdir, SYS_unlink,
#endif
  };
  /* clang-format on */
  enum { COUNT = sizeof allowed / sizeof *allowed };
  struct sock_filter steps[COUNT + 3] = {
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr))};
  for (int i = 0; i < COUNT; ++i)
    steps[1 + i] = (struct sock_filter)BPF_JUMP(BPF_JMP | BPF_JEQ, allowed[i], COUNT - i, 0);
  steps[COUNT + 1] = (struct sock_filter)BPF_STMT(BPF_RET, SECCOMP_RET_KILL_PROCESS);
  steps[COUNT + 2] = (struct sock_filter)BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW);
  install_filter(steps, COUNT + 3);
  execvp(arguments[2], arguments + 2);
  abort();
}

/* Runs the remaining arguments where a filter gives its own answer to this advice of madvise. */
static void exec_without_advice(unsigned advice, unsigned answer) {
  struct sock_filter steps[] = {
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
      BPF_JUMP(BPF_JMP | BPF_JEQ, SYS_madvise, 0, 3),
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, args[2])),
      BPF_JUMP(BPF_JMP | BPF_JEQ, advice, 0, 1),
      BPF_STMT(BPF_RET, answer),
      BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW)};
  install_filter(steps, sizeof steps / sizeof *steps);
  execvp(arguments[2], arguments + 2);
  abort();
}

/* MADV_DONTNEED succeeds and does nothing, as in older qemu. */
SCENARIO(exec_with_dontneed_ignored) { exec_without_advice(MADV_DONTNEED, SECCOMP_RET_ERRNO); }

/* MADV_GUARD_INSTALL is unknown, as before Linux 6.13. */
SCENARIO(exec_without_guard_marks) { exec_without_advice(102, SECCOMP_RET_ERRNO | EINVAL); }

/* MADV_POPULATE_READ ends the process, as in a sandbox that lists the advice it knows. */
SCENARIO(exec_with_populate_read_forbidden) { exec_without_advice(22, SECCOMP_RET_KILL_PROCESS); }

static void* calloc_every_size(void* unused) {
  static char* blocks[200];
  for (size_t bytes = 20; bytes < 4 * MIB; bytes *= 3) {
    const size_t count = bytes < MIB ? 200 : 20;
    for (int round = 0; round < 3; ++round) {
      for (size_t i = 0; i < count; ++i) {
        char* block = blocks[i] = calloc(bytes, 1);
        CHECK(block[0]++ == 0 && block[bytes / 2]++ == 0 && block[bytes - 1]++ == 0);
      }
      for (size_t i = 0; i < count; ++i) free(realloc(blocks[i], 2 * bytes));
      if (round == 1) malloc_trim(0);
    }
  }
  return unused;
}

static void* sleep_forever(void* unused) {
  for (;;) pause();
  return unused;
}

static void* lose(void* bytes) {
  kept = malloc((size_t)bytes);
  kept = NULL;
  return NULL;
}

/* The shared mapping and the sleeping thread give the last check all its kinds of work. */
SCENARIO(use_the_heap_and_lose_a_block) {
  CHECK(mmap(NULL, MIB, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0) != MAP_FAILED);
  start_thread(sleep_forever, NULL);
  pthread_join(start_thread(calloc_every_size, NULL), NULL);
  pthread_join(start_thread(lose, (void*)123), NULL);
}

SCENARIO(advise_huge_blocks) {
  static const int advice[] = {MADV_DONTFORK, MADV_WIPEONFORK, MADV_DONTDUMP, MADV_RANDOM};
  static const char* const flags[] = {" dc", " wf", " dd", " rr"};
  const size_t page = (size_t)getpagesize();
  for (int round = 0; round < 24; ++round) {
    const size_t bytes = (round % 3 == 0 ? 64 : 6) * MIB;
    char* block = aligned_alloc(page, bytes);
    CHECK(madvise(block, bytes, advice[round % 4]) == 0 && has_flag(block, flags[round % 4]));
    CHECK(mprotect(block + bytes - MIB, page, PROT_NONE) == 0);
    if (round % 2 == 0) block = realloc(block, 2 * MIB);
    free(block);
    char* later = memset(malloc(bytes - page), 1, bytes - page);
    for (int i = 0; i < 4; ++i) CHECK(!has_flag(later + 3 * MIB, flags[i]));
    free(later);
  }
}

/* These blocks start inside a page, and each takes over the memory of the one before. */
SCENARIO(advise_inside_plain_blocks) {
  for (int round = 0; round < 4; ++round) {
    char* block = memset(malloc(4 * MIB), 1, 4 * MIB);
    char* inside = (char*)(((size_t)block | (MIB - 1)) + 1);
    CHECK(!has_flag(inside, " dc"));
    CHECK(madvise(inside, MIB, MADV_DONTFORK) == 0 && mprotect(inside, MIB, PROT_NONE) == 0);
    free(block);
  }
}

static void* keep_around_a_guard_page(void* by_mark) {
  const size_t page = (size_t)getpagesize();
  char* block = kept = memset(aligned_alloc(page, 40 * page), 0, 40 * page);
  for (size_t i = 0; i < 40; ++i) {
    if (i != 5) *(void**)(block + i * page) = malloc(10);
  }
  if (by_mark == NULL || madvise(block + 5 * page, page, 102) != 0) /* MADV_GUARD_INSTALL */
    CHECK(mprotect(block + 5 * page, page, PROT_NONE) == 0);
  return NULL;
}

SCENARIO(keep_pointers_around_a_guard_page) {
  pthread_join(start_thread(lose, (void*)123), NULL);
  pthread_join(start_thread(keep_around_a_guard_page, arguments[2]), NULL);
}

SCENARIO(keep_millions_of_blocks_in_a_table) {
  enum { COUNT = 5000000 };
  void** table =
      mmap(NULL, COUNT * sizeof *table, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  CHECK(table != MAP_FAILED);
  for (int i = 0; i < COUNT; ++i) CHECK((table[i] = calloc(1, 16)) != NULL);
}

static void* keep_the_far_end(void* unused) {
  const size_t bytes = 5000 * MIB;
  char* block = calloc(bytes, 1);
  if (block == NULL) _exit(77);
  *(void**)(block + bytes / 2) = malloc(10);
  kept = block + bytes - 1;
  return unused;
}

SCENARIO(keep_a_vast_block_by_its_last_byte) {
  pthread_join(start_thread(keep_the_far_end, NULL), NULL);
}

SCENARIO(free_a_block_that_a_child_lacks) {
  char* block = memset(aligned_alloc(MIB, 8 * MIB), 1, 8 * MIB);
  CHECK(madvise(block, 8 * MIB, MADV_DONTFORK) == 0);
  if (fork() == 0) {
    free(block);
    for (int i = 0; i < 4; ++i) memset(malloc(2 * MIB), 1, 2 * MIB);
    _exit(0);
  }
  int status = -1;
  CHECK(wait(&status) > 0 && status == 0);
  free(block);
}

SCENARIO(free_a_locked_block) {
  char* block = malloc(4 * MIB);
  CHECK(mlock(block + MIB, 100) == 0 && has_flag(block + MIB, " lo"));
  free(block);
  char* later = malloc(4 * MIB);
  CHECK(!has_flag(later + MIB, " lo"));
  free(later);
}

/* glibc keeps the argument that the library gave it for the thread. */
SCENARIO(lose_a_block_after_starting_a_thread) {
  start_thread(sleep_forever, NULL);
  usleep(50000);
  void* volatile block = malloc(40);
  CHECK(block != NULL);
  block = NULL; /* NOLINT(clang-analyzer-unix.Malloc) */
}

static void* wait_at(void* gate) {
  pthread_barrier_wait(gate);
  return NULL;
}

enum { kLargeBytes = 12 << 20 };
static uintptr_t hidden;

static void* lose_a_block_in_a_freed_one(void* unused) {
  void** holder = memset(malloc(kLargeBytes), 1, kLargeBytes);
  hidden = ~(uintptr_t)(holder[kLargeBytes / sizeof(void*) - 1] = malloc(40));
  free(holder);
  return unused; /* NOLINT(clang-analyzer-unix.Malloc) */
}

static void* allocate_at(void* gate) {
  for (;;) {
    pthread_barrier_wait(gate);
    free(malloc(kLargeBytes));
    pthread_barrier_wait(gate);
  }
  return gate;
}

/* Each check may stop the other thread while it clears the memory that held the pointer. */
SCENARIO(check_while_a_thread_allocates) {
  static pthread_barrier_t gate;
  pthread_barrier_init(&gate, NULL, 2);
  start_thread(allocate_at, &gate);
  for (int round = 0; round < 40; ++round) {
    pthread_join(start_thread(lose_a_block_in_a_freed_one, NULL), NULL);
    pthread_barrier_wait(&gate);
    usleep(100);
    CHECK(__lsan_do_recoverable_leak_check() != 0);
    pthread_barrier_wait(&gate);
    /* The block stays, so that no stale copy of its address can name a later one. */
    static void* volatile found[40];
    found[round] = (void*)~hidden;
    CHECK(found[round] != NULL);
  }
}

/* The block is mapped where the first check had its scratch memory. */
SCENARIO(lose_a_block_after_a_check) {
  pthread_barrier_t gate;
  pthread_barrier_init(&gate, NULL, 2);
  const pthread_t thread = start_thread(wait_at, &gate);
  CHECK(__lsan_do_recoverable_leak_check() == 0);
  wait_at(&gate);
  pthread_join(thread, NULL);
  pthread_join(start_thread(lose, (void*)3000000), NULL);
}

static void* fill_and_protect(void* page) {
  *(void**)page = malloc(10);
  CHECK(mprotect(page, (size_t)getpagesize(), PROT_READ) == 0);
  return NULL;
}

SCENARIO(keep_pointers_in_read_only_memory) {
  static void* global[2 * 65536 / sizeof(void*)] = {global}; /* It lies in the program's file. */
  const int both = PROT_READ | PROT_WRITE;
  void* pages[] = {(void*)(((size_t)global | 65535) + 1),
                   mmap(NULL, 1, both, MAP_PRIVATE, fileno(fopen(arguments[0], "r")), 0),
                   mmap(NULL, 1, both, MAP_SHARED | MAP_ANONYMOUS, -1, 0)};
  for (int i = 0; i < 3; ++i) pthread_join(start_thread(fill_and_protect, pages[i]), NULL);
}

/* The child drops a block that is its parent's to free. With an argument it loses its own too. */
SCENARIO(fork_without_handlers) {
  for (int i = 0; i < 1000; ++i) free(kept), kept = malloc(100);
  const pid_t child = (pid_t)syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0);
  if (child == 0) {
    kept = NULL;
    for (int i = 0; i < 2 && arguments[2] != NULL; ++i) kept = malloc(77);
    exit(0);
  }
  printf("%d", status_of_child(child));
}

static void* call_with_cancellation_pending(void* name) {
  pthread_cancel(pthread_self());
  if (strcmp(name, "malloc_stats") == 0) malloc_stats();
  if (strcmp(name, "malloc_info") == 0) malloc_info(0, stderr);
  if (strcmp(name, "check") == 0) __lsan_do_recoverable_leak_check();
  if (strcmp(name, "fork") == 0 && fork() == 0) syscall(SYS_exit_group, 0);
  if (strcmp(name, "join") == 0) pthread_join(start_thread(sleep_forever, NULL), NULL);
  pthread_testcancel();
  return NULL;
}

SCENARIO(cancel) {
  void* result = NULL;
  pthread_join(start_thread(call_with_cancellation_pending, arguments[2]), &result);
  CHECK(result == PTHREAD_CANCELED);
  if (strcmp(arguments[2], "fork") != 0) return;
  int end = 0;
  CHECK(wait(&end) > 0 && end == 0);
}

SCENARIO(run_plugin) {
  CHECK(dlopen("libstdc++.so.6", RTLD_NOW | RTLD_NOLOAD) == NULL);
  for (char** path = arguments + 2; *path != NULL; ++path) {
    void (*run)(void) = NULL;
    *(void**)&run = dlsym(dlopen(*path, RTLD_NOW), "run");
    CHECK(run != NULL);
    run();
  }
}

int main(int argc, char** argv) {
  arguments = argv;
  return act_out(argc, argv);
}
