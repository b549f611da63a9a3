/* The workloads are one source, built once for each allocator, as C and as C++. */
#ifndef PAGEFAM_BENCH_WORKLOADS_H
#define PAGEFAM_BENCH_WORKLOADS_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
  const char* name;
  size_t size;
  void (*set_up)(size_t size); /* not timed, and may be NULL, as may tear_down */
  size_t (*run)(size_t size);  /* gives the allocate and free pairs it made */
  void (*tear_down)(size_t size);
} workload_t;

/* Ends with a NULL name. */
extern const workload_t workloads[];

void register_types(void);

#ifdef __cplusplus
}
#endif

#endif
