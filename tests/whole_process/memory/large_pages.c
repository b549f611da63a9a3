/* Finds out where large pages are used, and what they waste. The linker wraps munmap. */
#include <stdint.h>
#include <sys/mman.h>

#include <pagefam/xmalloc.h>

#include "../../support/mappings.h"

static size_t resident_pages_unmapped;

/* NOLINTBEGIN(bugprone-reserved-identifier): the linker chooses these names. */
int __real_munmap(void*, size_t);

int __wrap_munmap(void* base, size_t bytes) {
  for (size_t offset = 0; offset < bytes; offset += (size_t)getpagesize()) {
    unsigned char state = 0;
    if (mincore((char*)base + offset, 1, &state) == 0) resident_pages_unmapped += state & 1;
  }
  return __real_munmap(base, bytes);
}
/* NOLINTEND(bugprone-reserved-identifier) */

static void start_buffers(size_t count, size_t bytes) {
  for (size_t i = 0; i < count; ++i) *(volatile char*)xmalloc(char, bytes) = 1;
}

/* Large pages may cover half of the buffers, and 32 MiB at the most. */
SCENARIO(buffers_that_stay_empty) {
  const size_t before = mebibytes(RESIDENT);
  char* vast = xcalloc(char, 200 * MIB); /* It does not make the heap count as large. */
  start_buffers(24, MIB);
  xfree(vast);
  CHECK(mebibytes(RESIDENT) - before < 12 + 5);
  start_buffers(200, MIB / 2);
  start_buffers(100, MIB + MIB / 2);
  CHECK(mebibytes(RESIDENT) - before < 32 + 8);
}

SCENARIO(empty_buffers_where_full_ones_were) {
  enum { FULL = 20000 };
  static char* full[FULL];
  for (size_t i = 0; i < FULL; ++i) full[i] = xcalloc(char, 8192);
  for (size_t i = 0; i < FULL; ++i) xfree(full[i]);
  pf_trim();
  const size_t before = mebibytes(RESIDENT);
  start_buffers(4000, 32768);
  CHECK(mebibytes(RESIDENT) - before < 16 + 32 + 8); /* One page of each buffer is written. */
}

/* The kernel keeps all of a large page for as long as a part of it is mapped. */
SCENARIO(buffers_that_leave_a_rest) {
  const size_t before = mebibytes(RESIDENT);
  start_buffers(16, MIB + 8192);
  CHECK(mebibytes(RESIDENT) - before <= 8 + 3);
  start_buffers(100, MIB + 8192);
  CHECK(mebibytes(RESIDENT) - before <= 32 + 4 && resident_pages_unmapped < 32);
}

SCENARIO(buffers_aligned_to_large_pages) {
  enum { COUNT = 16 };
  for (size_t align = MIB; align <= 4 * MIB; align *= 2) {
    const size_t before = mebibytes(RESIDENT);
    for (size_t i = 0; i < COUNT; ++i) {
      char* buffer = aligned_alloc(align, 4 * MIB);
      memset(buffer, 1, 4 * MIB);
      CHECK(has_flag(buffer, " hg") && !has_flag(buffer - 1, " hg"));
    }
    CHECK(mebibytes(RESIDENT) - before <= 4 * COUNT + 2);
  }
}

SCENARIO(a_buffer_that_grows_vast) {
  for (size_t start = MIB / 2; start <= 3 * MIB; start += MIB / 2) {
    char* buffer = xmalloc(char, start);
    for (size_t bytes = 2 * start; bytes < 200 * MIB; bytes *= 2)
      buffer = xrealloc(buffer, char, bytes);
    CHECK(has_flag(buffer + 50 * MIB, " hg"));
    xfree(buffer);
  }
}

/* From the second round on, the buffer grows into what the round before has freed. */
SCENARIO(a_buffer_that_grows_again) {
  for (int round = 0; round < 4; ++round) {
    char* buffer = NULL;
    for (size_t bytes = MIB + MIB / 2; bytes <= 12 * MIB; bytes += MIB / 2)
      buffer = xrealloc(buffer, char, bytes);
    CHECK(has_flag(buffer + 11 * MIB, " hg"));
    xfree(buffer);
  }
}

SCENARIO(a_sparse_table_that_grows) {
  char* table = xrealloc(xcalloc(char, MIB + MIB / 2), char, 200 * MIB);
  CHECK(!has_flag(table + 50 * MIB, " hg"));
}

SCENARIO(a_sparse_table_that_is_copied) {
  char* table = xcalloc(char, MIB + MIB / 2);
  char* freed = xmalloc(char, 4 * MIB);
  const uintptr_t reserved = (uintptr_t)freed;
  xfree(freed);
  table = xrealloc(table, char, 3 * MIB);
  CHECK((uintptr_t)table == reserved && !has_flag(table + MIB, " hg"));
}

SCENARIO(a_buffer_that_opts_out) {
  char* buffer = xmalloc(char, 100 * MIB);
  char* start = buffer - (size_t)buffer % (size_t)getpagesize();
  CHECK(madvise(start, (size_t)(buffer - start) + 100 * MIB, MADV_NOHUGEPAGE) == 0);
  buffer = xrealloc(buffer, char, 90 * MIB);
  CHECK(!has_flag(buffer + 50 * MIB, " hg"));
  buffer = xrealloc(buffer, char, 300 * MIB);
  CHECK(!has_flag(buffer + 50 * MIB, " hg"));
}

/* Advice for a part of a mapping splits it, and the kernel then refuses to resize it. */
SCENARIO(a_buffer_that_opts_out_in_part) {
  for (size_t bytes = 3 * MIB; bytes < 100 * MIB; bytes *= 16) {
    char* buffer = xmalloc(char, bytes);
    char* start = buffer - (size_t)buffer % (size_t)getpagesize();
    CHECK(madvise(start, bytes - MIB / 2, MADV_NOHUGEPAGE) == 0);
    buffer = xrealloc(buffer, char, 300 * MIB);
    CHECK(!has_flag(buffer + 200 * MIB, " hg"));
    xfree(buffer);
  }
}

int main(int argc, char** argv) {
  PF_REGISTER(char);
  return act_out(argc, argv);
}
