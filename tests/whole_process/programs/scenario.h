/* Shared by the test programs, each of which acts out the scenario that its argument names. */
#ifndef PAGEFAM_TESTS_SCENARIO_H
#define PAGEFAM_TESTS_SCENARIO_H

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

typedef struct {
  const char* name;
  void (*act)(void);
} scenario_t;

#define SCENARIO(function) \
  { #function, function }

static inline int act_out(const scenario_t* scenarios, size_t count, int argc, char** argv) {
  for (size_t i = 0; argc > 1 && i < count; ++i) {
    if (strcmp(scenarios[i].name, argv[1]) != 0) continue;
    scenarios[i].act();
    return 0;
  }
  return 99;
}

#define ACT_OUT(scenarios) \
  act_out(scenarios, sizeof(scenarios) / sizeof((scenarios)[0]), argc, argv)

typedef struct item_t {
  struct item_t* next;
  char text[28];
} item_t;

#endif
