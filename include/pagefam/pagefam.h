/* pagefam: a heap that knows types. Every function may be called from any thread at any time,
   static constructors and destructors included, but not from a signal handler.

   With PAGEFAM_DISABLE defined, all of it is plain malloc, and there is nothing to link. */
#ifndef PAGEFAM_PAGEFAM_H
#define PAGEFAM_PAGEFAM_H

#include <stdio.h>

#ifdef PAGEFAM_DISABLE
#include <pagefam/detail/config.h>
#else
#include <pagefam/detail/site.h>
#endif

PF_BEGIN_C

/* ---- Families ---- */

typedef struct pf_family pf_family;

/* PF_FAMILY(type); at file scope makes a type a family, before any code runs. It may be repeated,
   so it belongs in the type's header. After it, any spelling of the type will do. */
#define PF_FAMILY PF_DETAIL_FAMILY

/* PF_REGISTER(type) makes a type a family and gives it. Repeating it gives the same family. */
#define PF_REGISTER PF_DETAIL_REGISTER

/* Registers a type known only at run time. Name, size and alignment together identify a family.
   Gives NULL with EINVAL for an empty name, a size of 0 or an alignment that is no power of two. */
PF_API pf_family* pf_register(const char* name, size_t size, size_t align) PF_NOEXCEPT;

/* Gives the first family registered under the name, or NULL. */
PF_API pf_family* pf_find(const char* name) PF_NOEXCEPT;

/* Which free block serves a request. Largest and best fit take O(log n), the others O(n). */
typedef enum pf_placement {
  PF_LARGEST_FIRST, /* the default */
  PF_BEST_FIT,
  PF_FIRST_FIT,
  PF_NEXT_FIT
} pf_placement;

typedef enum pf_coalescing {
  PF_COALESCE_IMMEDIATE, /* the default */
  PF_COALESCE_DEFERRED   /* when a request finds no fit */
} pf_coalescing;

/* These may be changed at any time. Each gives 0, or -1 with EINVAL for a bad argument. */
PF_API int pf_set_placement(pf_family* family, pf_placement placement) PF_NOEXCEPT;
PF_API int pf_set_coalescing(pf_family* family, pf_coalescing coalescing) PF_NOEXCEPT;
/* From now on every allocation is a block, and so follows the placement policy. */
PF_API int pf_pin_to_blocks(pf_family* family) PF_NOEXCEPT;
/* An allocation that would take live_bytes past the limit fails with ENOMEM. A limit is exact
   because the family uses only blocks while it has one. SIZE_MAX removes it. */
PF_API int pf_set_limit(pf_family* family, size_t bytes) PF_NOEXCEPT;

/* Frees every block of the family and gives their number. No other thread may be using it. */
PF_API size_t pf_release_family(pf_family* family) PF_NOEXCEPT;

/* ---- Allocation ----
   Failure gives NULL and sets errno: EINVAL for an unregistered type, ENOMEM when memory runs out
   or the size overflows. A count of 0 gives a block of no bytes, which must be freed. */

#define PF_ALLOC(type, count) PF_DETAIL_ALLOC(type, count, 0)

/* Allocates as PF_ALLOC does, and zeroes the block. */
#define PF_CALLOC(type, count) PF_DETAIL_CALLOC(type, count, 0)

/* Resizes, in place where there is room. `block` may be NULL. On failure it stays as it was. */
#define PF_REALLOC(block, type, count) PF_DETAIL_REALLOC(block, type, count, 0)

/* The same three for one object that is followed by so many bytes, such as a flexible array. */
#define PF_ALLOC_EXTRA(type, bytes) PF_DETAIL_ALLOC(type, 1, bytes)
#define PF_CALLOC_EXTRA(type, bytes) PF_DETAIL_CALLOC(type, 1, bytes)
#define PF_REALLOC_EXTRA(block, type, bytes) PF_DETAIL_REALLOC(block, type, 1, bytes)

/* PF_FREE(block) frees a block of any family, or does nothing for NULL. Any other pointer is a
   fault. */
#define PF_FREE PF_DETAIL_FREE

/* These macros work as strdup, strndup and asprintf do, in the family `char`, which needs no
   registering. A NULL text gives EINVAL. pf_asprintf(&text, format, ...) sets a failed text to
   NULL. */
#define pf_strdup(text) PF_DETAIL_STRNDUP(text, ~PF_CAST(size_t, 0))
#define pf_strndup(text, most) PF_DETAIL_STRNDUP(text, most)
#define pf_asprintf PF_DETAIL_ASPRINTF

/* The same for a family that is known only at run time. A NULL one gives EINVAL. */
PF_API void* pf_alloc(pf_family* family, size_t count) PF_NOEXCEPT;
PF_API void* pf_calloc(pf_family* family, size_t count) PF_NOEXCEPT;
PF_API void* pf_realloc(void* block, pf_family* family, size_t count) PF_NOEXCEPT;
PF_API void pf_free(void* block) PF_NOEXCEPT;

/* Makes the nth allocation from now fail, once, in whichever thread. 1 is the next, and 0 none.
   Gives what was left of the count before, which is 0 if that failure has happened. */
PF_API size_t pf_fail_nth(size_t n) PF_NOEXCEPT;

/* Gives the reserve, the threads' cached cells and the free VM pages between live cells back to the
   kernel. Returns the bytes. */
PF_API size_t pf_trim(void) PF_NOEXCEPT;

/* ---- Usage ---- */

/* A cell counts as a block. */
typedef struct pf_usage {
  size_t live_blocks;
  size_t free_blocks;
  size_t live_bytes;      /* as asked for */
  size_t peak_bytes;      /* never below the true peak of live_bytes */
  size_t meta_bytes;      /* meta blocks and tags */
  size_t committed_bytes; /* pages that the family has not given back */
} pf_usage;

/* The figures are exact while no other thread uses the family, and all zero for NULL. */
PF_API pf_usage pf_family_usage(const pf_family* family) PF_NOEXCEPT;

/* Prints a row for each family, largest first, and totals. A NULL stream means the log. */
PF_API void pf_print_usage(FILE* stream) PF_NOEXCEPT;

/* Prints every page and block of a family, or of all families for NULL. */
PF_API void pf_print_blocks(FILE* stream, const pf_family* family) PF_NOEXCEPT;

/* ---- Leaks ----
   A number of leaked blocks is SIZE_MAX when the check could not be made. */

/* Logs the blocks that would be leaks if the process ended now, and gives their number. */
PF_API size_t pf_report_leaks(void) PF_NOEXCEPT;

/* Lets a block, or every block of a family, outlive main, with whatever it points to. A pointer
   that is not in a live block of a family gets a warning, and changes nothing. */
PF_API void pf_ignore(const void* block) PF_NOEXCEPT;
PF_API void pf_ignore_family(pf_family* family) PF_NOEXCEPT;

/* Writes the JSON report now. `%p` in the path is the process id. Gives 0, or -1 with errno. */
PF_API int pf_write_report(const char* path) PF_NOEXCEPT;

/* A scope sees the blocks that any thread allocated since it opened and that are still live. */
typedef struct pf_scope {
  uint64_t epoch; /* private; 0 when closed */
} pf_scope;

typedef struct pf_leak {
  const char* family;
  const char* file; /* "" when unknown */
  int line;
  size_t blocks;
  size_t bytes;
  const char* text; /* the entry as the leak report prints it */
} pf_leak;

typedef void (*pf_leak_visitor)(const pf_leak* leak, void* context);

PF_API pf_scope pf_scope_open(void) PF_NOEXCEPT;
PF_API size_t pf_scope_leaked_blocks(const pf_scope* scope) PF_NOEXCEPT;
/* Calls `visit` for each cause, largest first, and gives the number of leaked blocks. */
PF_API size_t pf_scope_visit(const pf_scope* scope, pf_leak_visitor visit,
                             void* context) PF_NOEXCEPT;
/* Closing twice is harmless. A closed scope sees nothing. */
PF_API void pf_scope_close(pf_scope* scope) PF_NOEXCEPT;

/* ---- Messages and faults ---- */

typedef enum pf_log_level { PF_LOG_INFO, PF_LOG_WARNING, PF_LOG_ERROR } pf_log_level;

/* The callback gets one message, which may have several lines and has no final newline. No lock is
   held, so it may allocate. It gets the exit report too, after static destructors have run. Like a
   leak visitor, it runs with cancellation disabled. */
typedef void (*pf_log_callback)(pf_log_level level, const char* message, void* context);

/* NULL restores stderr. */
PF_API void pf_set_log_callback(pf_log_callback callback, void* context) PF_NOEXCEPT;

typedef enum pf_fault_kind {
  PF_FAULT_DOUBLE_FREE,
  PF_FAULT_FOREIGN_POINTER,
  PF_FAULT_INTERIOR_POINTER,
  PF_FAULT_SMASHED_META,
  PF_FAULT_OVERFLOW,
  PF_FAULT_UNDERFLOW,
  PF_FAULT_WRITE_AFTER_FREE
} pf_fault_kind;

typedef struct pf_fault {
  pf_fault_kind kind;
  const void* address;
  const char* family; /* NULL when unknown */
  const char* message;
} pf_fault;

typedef void (*pf_fault_handler)(const pf_fault* fault, void* context);

/* A fault is logged and then aborts. A handler is called in place of the abort, and when it returns
   the heap is still valid. NULL restores the abort. */
PF_API void pf_set_fault_handler(pf_fault_handler handler, void* context) PF_NOEXCEPT;

/* Checks every page, block and count, and logs the first flaw. Gives 1 for a sound heap, else 0. */
PF_API int pf_validate(void) PF_NOEXCEPT;

PF_END_C

#ifdef PAGEFAM_DISABLE
#include <pagefam/detail/disabled.h>
#endif

#endif
