/* Builds a program written for pagefam on malloc instead. */
#ifndef PAGEFAM_BENCH_ON_MALLOC_H
#define PAGEFAM_BENCH_ON_MALLOC_H

#include <stdlib.h>

#define PF_REGISTER(type) (void)0
#define xmalloc(type, count) malloc(sizeof(type) * (count))
#define xcalloc(type, count) calloc((count), sizeof(type))
#define xrealloc(block, type, count) realloc((block), sizeof(type) * (count))
#define xfree(block) free(block)
#define pf_print_usage(stream) (void)0

#endif
