/* Stands for a server that knows nothing of pagefam. It answers each line of its input with a
 * line, once it has done the work. */
#define _GNU_SOURCE /* NOLINT(bugprone-reserved-identifier) */
#include <errno.h>
#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

#include "../../../support/scenario.h"

enum { kMiB = 1 << 20, kEntries = 1000000 };

static void* entries[2][kEntries];

static int wait_for_request(void) {
  static char line[16];
  if (line[0] != '\0') dprintf(STDOUT_FILENO, "done\n");
  return fgets(line, sizeof line, stdin) != NULL;
}

static void serve(void) {
  while (wait_for_request()) {
  }
}

static void* xmalloc(size_t bytes) {
  void* block = malloc(bytes);
  CHECK(block != NULL);
  return memset(block, 1, bytes);
}

static void* make_session(void) { return xmalloc(100); }
static void* make_message(void) { return xmalloc(120); }
static void use_scratch(void) { free(xmalloc(110)); }

/* Sessions hold 50 MB and messages 120 MB, though every block has been replaced since its first. */
SCENARIO(replace_entries) {
  for (int round = 0; round < 3; ++round) {
    for (int i = 0; i < kEntries; ++i) {
      free(entries[0][i]);
      entries[0][i] = i % 2 == 0 ? make_session() : NULL;
      use_scratch();
      free(entries[1][i]);
      entries[1][i] = make_message();
    }
  }
  serve();
}

static void* make_inbox(void) { return xmalloc(20000); }
static void* make_outbox(void) { return xmalloc(40000); }

/* Inboxes hold 50 MB and outboxes 100 MB. Each is taken from the thread's cache. */
SCENARIO(replace_buffers) {
  for (int i = 0; i < 3 * 2500; ++i) {
    free(entries[0][i % 2500]);
    entries[0][i % 2500] = make_inbox();
    free(entries[1][i % 2500]);
    entries[1][i % 2500] = make_outbox();
  }
  serve();
}

SCENARIO(add_ten_at_each_request) {
  for (int i = 0; i < 1000; ++i) free(make_message());
  for (int count = 0; wait_for_request();) {
    for (int i = 0; i < 10; ++i) entries[0][count++] = make_message();
  }
}

static void* make_survivor(void) { return calloc(1, 100); }

/* One block in each 4 KiB stays, and they keep about 40 MB. */
SCENARIO(fragment) {
  wait_for_request();
  wait_for_request();
  for (int i = 0; i < 360000; ++i) entries[0][i] = i % 36 == 0 ? make_survivor() : make_session();
  for (int i = 0; i < 360000; ++i) {
    if (i % 36 != 0) free(entries[0][i]);
  }
  serve();
}

static long resident_mebibytes(void) {
  char text[128] = "";
  const int file = open("/proc/self/statm", O_RDONLY);
  CHECK(read(file, text, sizeof text - 1) > 0 && close(file) == 0);
  return strtol(strchr(text, ' '), NULL, 10) * getpagesize() / kMiB;
}

SCENARIO(go_quiet) {
  for (int burst = 0; burst < 3; ++burst) {
    for (int i = 0; i < 30000; ++i) entries[0][i] = xmalloc(i % 1000 == 0 ? 2 * kMiB : 2000);
    for (int i = 0; i < 30000; ++i) free(entries[0][i]);
  }
  CHECK(resident_mebibytes() > 40);
  for (int tenths = 0; resident_mebibytes() >= 15; ++tenths)
    CHECK(tenths < 1200 && usleep(100000) == 0);
}

static volatile sig_atomic_t disturbances;
static void note_signal(int number) { disturbances += number; }
static void note_fork(void) { ++disturbances; }

SCENARIO(watch_for_children) {
  signal(SIGCHLD, note_signal);
  pthread_atfork(note_fork, NULL, NULL);
  for (int i = 0; i < 200000; ++i) entries[0][i] = make_session();
  CHECK(fcntl(STDIN_FILENO, F_SETFL, O_NONBLOCK) == 0);
  char byte = 0;
  for (ssize_t got = 0; (got = read(STDIN_FILENO, &byte, 1)) != 0; usleep(1000)) {
    CHECK(waitpid(-1, NULL, WNOHANG) < 0 && errno == ECHILD && disturbances == 0);
    if (got > 0 && byte == '\n') dprintf(STDOUT_FILENO, "%ld\n", resident_mebibytes());
  }
}

SCENARIO(start_workers) {
  int lifeline[2];
  CHECK(pipe(lifeline) == 0);
  int ready[2];
  CHECK(pipe(ready) == 0);
  char byte = 0;
  for (int worker = 0; worker < 2; ++worker) {
    if (fork() == 0) {
      entries[0][0] = xmalloc(kMiB);
      close(lifeline[1]);
      _exit(write(ready[1], "", 1) == 1 && read(lifeline[0], &byte, 1) == 0 ? 0 : 1);
    }
    CHECK(read(ready[0], &byte, 1) == 1);
  }
  serve();
}

/* Starts a worker that listens as pagefam does, but leaves its socket to `behave`. */
static void start_false_worker(int queue, void (*behave)(int door)) {
  int ready[2];
  CHECK(pipe(ready) == 0);
  char byte = 0;
  if (syscall(SYS_clone, SIGCHLD, 0L, 0L, 0L, 0L) == 0) { /* No fork handler starts a thread. */
    struct sockaddr_un address = {AF_UNIX, ""};
    const int length = sprintf(address.sun_path + 1, "pagefam-%d", getpid()) + 1;
    const int door = socket(AF_UNIX, SOCK_STREAM, 0);
    CHECK(prctl(PR_SET_PDEATHSIG, SIGKILL) == 0);
    CHECK(bind(door, (struct sockaddr*)&address, sizeof address.sun_family + (size_t)length) == 0);
    CHECK(listen(door, queue) == 0 && write(ready[1], "", 1) == 1);
    for (;;) behave(door);
  }
  CHECK(read(ready[0], &byte, 1) == 1);
}

/* Passes over the connections that ask nothing. */
static int accept_question(int door) {
  for (char letter = 0;;) {
    const int client = accept(door, NULL, NULL);
    if (read(client, &letter, 1) == 1) return client;
    close(client);
  }
}

static void refuse(int client) {
  send(client, "\0it is false", sizeof "it is false", MSG_NOSIGNAL);
  close(client);
}

static void hang(int door) { (void)door, pause(); }

static void answer_late(int door) {
  const int client = accept_question(door);
  sleep(2);
  refuse(client);
}

static void hang_up_and_then_answer(int door) {
  close(accept_question(door));
  refuse(accept_question(door));
}

SCENARIO(start_a_deaf_worker) {
  start_false_worker(0, hang);
  serve();
}

SCENARIO(start_slow_workers_around_a_deaf_one) {
  start_false_worker(8, answer_late);
  start_false_worker(8, hang);
  start_false_worker(8, answer_late);
  serve();
}

SCENARIO(start_a_worker_that_hangs_up) {
  start_false_worker(8, hang_up_and_then_answer);
  serve();
}

static void* serve_and_exit(void* unused) {
  serve();
  exit(unused != NULL);
}

SCENARIO(end_the_first_thread) {
  start_thread(serve_and_exit, NULL);
  pthread_exit(NULL);
}

/* Prints the first message of a worker whose stderr is a socket, as under a system's journal. */
SCENARIO(relay_a_workers_message) {
  int ends[2];
  CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
  if (fork() == 0) dup2(ends[1], STDERR_FILENO), abort();
  close(ends[1]);
  char text[200] = "";
  CHECK(read(ends[0], text, sizeof text - 1) > 0 && wait(NULL) > 0);
  puts(text);
}

SCENARIO(use_all_descriptors) {
  CHECK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){800, 800}) == 0);
  entries[0][0] = xmalloc(kMiB);
  while (open("/dev/null", O_RDONLY) >= 0) {
  }
  serve();
}

/* Each child does what a daemon does, a little later than the one before. */
SCENARIO(rearrange_descriptors) {
  for (int child = 0; child < 600; ++child) {
    if (fork() == 0) {
      for (volatile int spin = 0; spin < child * 300; ++spin) {
      }
      for (int number = 0; number < 20; ++number) close(number);
      for (int number = 0; number < 6; ++number) {
        if (open("/dev/null", O_RDONLY) != number) _exit(1);
      }
      usleep(300);
      for (int number = 0; number < 6; ++number) {
        if (close(number) != 0) _exit(2);
      }
      _exit(0);
    }
    int end = 0;
    CHECK(wait(&end) > 0 && end == 0);
  }
}

SCENARIO(fork_when_large) {
  entries[0][0] = xmalloc((size_t)40 * kMiB);
  if (fork() == 0) usleep(800000), _exit(0);
  CHECK(wait(NULL) > 0);
}

/* Until its child ends, the thread takes no signal. */
static void* wait_in_the_kernel(void* unused) {
  if (vfork() == 0) usleep(4000000), _exit(0);
  return unused;
}

SCENARIO(have_a_stuck_thread) {
  start_thread(wait_in_the_kernel, NULL);
  entries[0][0] = xmalloc(kMiB);
  serve();
}

SCENARIO(hold_a_mebibyte) {
  entries[0][0] = xmalloc(kMiB);
  serve();
}

SCENARIO(grow_at_each_request) {
  for (int count = 0; wait_for_request(); ++count) entries[0][count] = xmalloc((size_t)45 * kMiB);
}

SCENARIO(run_out) {
  for (int i = 0; (entries[0][i] = malloc(100000)) != NULL; ++i) {
  }
  usleep(400000); /* The writer looks again meanwhile, and must not take the growth for news. */
  _exit(9);
}

SCENARIO(crash_with_no_descriptors) {
  CHECK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){800, 800}) == 0);
  while (open("/dev/null", O_RDONLY) >= 0) {
  }
  entries[0][0] = xmalloc(kMiB), abort();
}

static void crash(void) {
  entries[0][0] = xmalloc(kMiB);
  *(volatile int*)entries[1][0] = 1;
}

static void end_in_handler(int number) { _exit(number); }
static void raise_again(int number) {
  if (write(STDOUT_FILENO, "handled\n", 8) != 8) _exit(1);
  signal(number, SIG_DFL);
  raise(number);
}

SCENARIO(crash_plainly) {
  CHECK(signal(SIGBUS, SIG_DFL) == SIG_DFL);
  crash();
}
SCENARIO(crash_and_exit) { signal(SIGSEGV, end_in_handler), crash(); }
SCENARIO(crash_and_raise) { signal(SIGSEGV, raise_again), crash(); }
SCENARIO(give_up) { entries[0][0] = xmalloc(kMiB), abort(); }

int main(int argc, char** argv) { return act_out(argc, argv); }
