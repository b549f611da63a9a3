/* Lets a test program define scenarios, and act out the one that its argument names. */
#pragma once

#include <limits.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(condition)                                                      \
  do {                                                                        \
    if (!(condition)) {                                                       \
      fprintf(stderr, "%s:%d: failed: %s\n", __FILE__, __LINE__, #condition); \
      abort();                                                                \
    }                                                                         \
  } while (0)

#ifndef __cplusplus
/* The preload library has it. */
/* NOLINTNEXTLINE(bugprone-reserved-identifier): LeakSanitizer's name */
int __lsan_do_recoverable_leak_check(void) __attribute__((weak));
#endif

typedef struct scenario_t {
  const char* name;
  void (*act)(void);
  const struct scenario_t* next;
} scenario_t;

static const scenario_t* scenarios;

/* Defines a function and lists it under its name before main starts. The function is never inlined,
 * so that stacks and suppressions can name it. */
#define SCENARIO(function)                                         \
  static void function(void);                                      \
  __attribute__((constructor)) static void list_##function(void) { \
    static scenario_t entry = {#function, function, NULL};         \
    entry.next = scenarios;                                        \
    scenarios = &entry;                                            \
  }                                                                \
  __attribute__((noinline)) static void function(void)

/* Runs the scenario that the first argument names, and gives the status for main to return. */
static inline int act_out(int argc, char** argv) {
  const scenario_t* scenario = argc > 1 ? scenarios : NULL;
  while (scenario != NULL && strcmp(scenario->name, argv[1]) != 0) scenario = scenario->next;
  CHECK(scenario != NULL);
  scenario->act();
  return 0;
}

static inline pthread_t start_thread(void* (*work)(void*), void* argument) {
  pthread_t thread;
  CHECK(pthread_create(&thread, NULL, work, argument) == 0);
  return thread;
}

/* Starts a thread on a stack of this size, which the C library provides if `stack` is null. */
static inline pthread_t start_on_stack(void* stack, size_t bytes, void* (*work)(void*)) {
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  CHECK(pthread_attr_setstacksize(&attributes, bytes) == 0);
  CHECK(stack == NULL || pthread_attr_setstack(&attributes, stack, bytes) == 0);
  pthread_t thread;
  CHECK(pthread_create(&thread, &attributes, work, NULL) == 0);
  return thread;
}

static inline void block_all_signals(void) {
  sigset_t all;
  sigfillset(&all);
  pthread_sigmask(SIG_BLOCK, &all, NULL);
}

typedef struct item_t {
  struct item_t* next;
  char text[28];
} item_t;
