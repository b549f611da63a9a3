/* The short names. They are macros because readline, bash and libiberty export functions of the
   same names. See pagefam.h for what each does. */
#ifndef PAGEFAM_XMALLOC_H
#define PAGEFAM_XMALLOC_H

#include <pagefam/pagefam.h>

#define xmalloc(type, count) PF_ALLOC(type, count)
#define xcalloc(type, count) PF_CALLOC(type, count)
#define xrealloc(block, type, count) PF_REALLOC(block, type, count)
#define xmalloc_extra(type, bytes) PF_ALLOC_EXTRA(type, bytes)
#define xcalloc_extra(type, bytes) PF_CALLOC_EXTRA(type, bytes)
#define xrealloc_extra(block, type, bytes) PF_REALLOC_EXTRA(block, type, bytes)

/* It takes any number of arguments where it can, since an expression may have commas. */
#if defined(__GNUC__)
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wvariadic-macros"
#define xfree(...) PF_FREE(__VA_ARGS__)
#pragma GCC diagnostic pop
#else
#define xfree(block) PF_FREE(block)
#endif

#endif
