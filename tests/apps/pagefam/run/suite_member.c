/* Stands for the test programs of a suite. It knows nothing of pagefam. */
#define _GNU_SOURCE /* NOLINT(bugprone-reserved-identifier) */
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include "../../../support/scenario.h"

static void* volatile sink;

SCENARIO(clean) { puts("ok"); }

SCENARIO(lose) {
  sink = malloc(40); /* @lose */
  sink = NULL;
  puts("ok");
}

SCENARIO(free_twice) {
  sink = malloc(24);
  free(sink);
  free(sink); /* NOLINT(clang-analyzer-unix.Malloc) @free_twice */
}

SCENARIO(die) { raise(SIGKILL); }

SCENARIO(lose_in_a_child) {
  const pid_t child = fork();
  if (child == 0) lose(), _exit(0);
  int status = -1;
  CHECK(waitpid(child, &status, 0) == child && status == 0);
}

SCENARIO(lose_on_request) { getchar(), lose(); }

/* On one processor, the parent is often another program before the child runs at all. */
SCENARIO(lose_in_a_child_after_an_exec) {
  if (fork() == 0) lose(), _exit(0);
  execl("/bin/true", "true", (char*)NULL);
}

/* Starts the program in PROGRAM in each of the ways that libc has. */
SCENARIO(start_in_every_way) {
  char* const program = getenv("PROGRAM");
  char* const words[] = {program, "clean", NULL};
  CHECK(program != NULL);
  for (int way = 0; way < 9; ++way) {
    pid_t child = way < 7 ? fork() : -1;
    if (way == 7) CHECK(posix_spawn(&child, program, NULL, NULL, words, environ) == 0);
    if (way == 8) CHECK(posix_spawnp(&child, program, NULL, NULL, words, environ) == 0);
    if (child == 0) {
      execv("/absent", words);
      if (way == 0) execve(program, words, environ);
      if (way == 1) execv(program, words);
      if (way == 2) execvp(program, words);
      if (way == 3) execvpe(program, words, environ);
      if (way == 4) execl(program, program, "clean", (char*)NULL);
      if (way == 5) execlp(program, program, "clean", (char*)NULL);
      if (way == 6) execle(program, program, "clean", (char*)NULL, environ);
      abort();
    }
    int status = -1;
    CHECK(waitpid(child, &status, 0) == child && status == 0);
  }
}

SCENARIO(use_a_bare_shell) {
  CHECK(system("true") == 0 && clearenv() == 0 && system("true") == 0);
  FILE* pipe = popen("true", "r");
  CHECK(pipe != NULL && pclose(pipe) == 0);
}

/* Nothing in this one's name gives it away. */
__attribute__((noinline)) static void* obtain(size_t bytes) {
  void* block = malloc(bytes); /* @obtain */
  CHECK(block != NULL);
  return block;
}

/* This one has many callers and sizes too, but does more than pass a request on. */
__attribute__((noinline)) static void make_record(size_t bytes) {
  free(obtain(8));
  sink = obtain(bytes); /* @record */
}

SCENARIO(lose_behind_a_wrapper) {
  free(obtain(10));
  free(obtain(200));
  make_record(20), free(sink);
  make_record(300), free(sink);
  make_record(50);
  sink = NULL;
}

SCENARIO(lose_behind_an_unproven_wrapper) {
  sink = obtain(10); /* @unproven */
  sink = NULL;
}

__attribute__((noinline)) static void* make_part(void* owner) {
  void** part = calloc(1, sizeof *part);
  CHECK(part != NULL);
  *part = owner;
  return part;
}

SCENARIO(lose_a_cycle) {
  void** owner = calloc(2, sizeof *owner);
  CHECK(owner != NULL);
  *owner = make_part(owner);
  sink = owner;
  sink = NULL;
}

SCENARIO(lose_a_holder) {
  void** holder = malloc(sizeof *holder);
  CHECK(holder != NULL);
  *holder = make_part(NULL);
  sink = holder;
  sink = NULL;
}

/* NOLINTNEXTLINE(misc-no-recursion) */
__attribute__((noinline)) static void nest(int depth) { depth > 0 ? nest(depth - 1) : lose(); }

SCENARIO(lose_deep_down) { nest(20); }

SCENARIO(lose_by_realloc) {
  sink = realloc(sink, 10);
  sink = NULL;
}

int main(int argc, char** argv) { return act_out(argc, argv); }
