/* Lets a scenario ask the kernel about the memory of its own process. */
#pragma once

#include <unistd.h>

#include "scenario.h"

#define MIB ((size_t)1 << 20)

enum { ADDRESSES, RESIDENT };

static inline size_t mebibytes(int kind) {
  size_t pages[2] = {0, 0};
  char text[100] = "";
  FILE* file = fopen("/proc/self/statm", "r");
  CHECK(file != NULL && fgets(text, sizeof text, file) != NULL && fclose(file) == 0);
  char* rest = NULL;
  pages[ADDRESSES] = strtoul(text, &rest, 10);
  pages[RESIDENT] = strtoul(rest, NULL, 10);
  return pages[kind] * (size_t)getpagesize() / MIB;
}

/* Tells whether the kernel lists a flag, such as " dc" for MADV_DONTFORK, for an address. */
static inline int has_flag(const void* address, const char* flag) {
  FILE* file = fopen("/proc/self/smaps", "r");
  int is_inside = 0, found = 0;
  for (char line[600]; fgets(line, sizeof line, file) != NULL;) {
    char* rest = NULL;
    const size_t start = strtoul(line, &rest, 16);
    if (*rest == '-')
      is_inside = start <= (size_t)address && (size_t)address < strtoul(rest + 1, NULL, 16);
    if (is_inside && strncmp(line, "VmFlags:", 8) == 0) found = strstr(line, flag) != NULL;
  }
  fclose(file);
  return found;
}
