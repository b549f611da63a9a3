/* The short names. They are macros because readline, bash and libiberty export functions of the
   same names. See pagefam.h for what each does. */
#ifndef PAGEFAM_XMALLOC_H
#define PAGEFAM_XMALLOC_H

#include <pagefam/pagefam.h>

#define xmalloc(type, count) PF_ALLOC(type, count)
#define xcalloc(type, count) PF_CALLOC(type, count)
#define xrealloc(block, type, count) PF_REALLOC(block, type, count)
#define xfree(...) PF_FREE(__VA_ARGS__)

#endif
