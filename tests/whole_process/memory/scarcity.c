/* Runs short of memory and of mappings, with mmap and mremap wrapped by the linker to fail. */
#include <errno.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include <pagefam/xmalloc.h>

#include "../../support/scenario.h"

static long calls_until_failure = -1;
static int failing;

static int fails(void) {
  if (calls_until_failure >= 0 && calls_until_failure-- == 0) failing = 1;
  if (failing) errno = ENOMEM;
  return failing;
}

/* NOLINTBEGIN(bugprone-reserved-identifier): the linker chooses these names. */
void* __real_mmap(void*, size_t, int, int, int, off_t);
void* __real_mremap(void*, size_t, size_t, int, void*);

void* __wrap_mmap(void* hint, size_t bytes, int protection, int flags, int file, off_t offset) {
  return fails() ? MAP_FAILED : __real_mmap(hint, bytes, protection, flags, file, offset);
}

void* __wrap_mremap(void* old, size_t bytes, size_t new_bytes, int flags, void* target) {
  return fails() ? MAP_FAILED : __real_mremap(old, bytes, new_bytes, flags, target);
}
/* NOLINTEND(bugprone-reserved-identifier) */

enum { BLOCKS = 3000 };

/* Gives the number of pagefam calls that failed. Every mapping fails from the chosen one on, until
 * pagefam reports a failure, so that a retry inside the library cannot hide it. */
static int work_through_a_failure(void) {
  static char* blocks[BLOCKS];
  int failures = 0;
  pf_family* family = NULL;
  while ((family = PF_REGISTER(char)) == NULL) failing = 0, ++failures;
  for (size_t step = 0; step < 2 * (size_t)BLOCKS; ++step) {
    const size_t i = step % BLOCKS;
    const size_t bytes = (i % 500 == 7  ? 3000000
                          : i % 10 == 0 ? 20000
                                        : 2000) *
                         (1 + step / BLOCKS);
    const pf_usage before = pf_family_usage(family);
    char* block = xrealloc(blocks[i], char, bytes);
    if (block == NULL) {
      const pf_usage after = pf_family_usage(family);
      CHECK(errno == ENOMEM && after.live_blocks == before.live_blocks &&
            after.live_bytes == before.live_bytes);
      failing = 0, ++failures;
      CHECK(pf_validate() == 1);
      CHECK((block = xrealloc(blocks[i], char, bytes)) != NULL);
    }
    CHECK(blocks[i] == NULL || (block[0] == (char)i && block[bytes / 2 - 1] == (char)i));
    block[0] = block[bytes - 1] = (char)i;
    blocks[i] = block;
  }
  return failures;
}

SCENARIO(each_mapping_fails) {
  int failed_runs = 0;
  for (long call = 0;; ++call) {
    const pid_t child = fork();
    if (child == 0) {
      calls_until_failure = call;
      const int failures = work_through_a_failure();
      _exit(calls_until_failure >= 0 ? 100 : failures);
    }
    int status = 0;
    CHECK(waitpid(child, &status, 0) == child && WIFEXITED(status));
    if (WEXITSTATUS(status) == 100) break;
    failed_runs += WEXITSTATUS(status);
  }
  CHECK(failed_runs > 20);
}

static item_t* fill(pf_family* family) {
  item_t* list = NULL;
  for (item_t* item; (item = pf_alloc(family, 1)) != NULL; list = item) item->next = list;
  CHECK(errno == ENOMEM);
  return list;
}

static size_t empty(item_t* list) {
  size_t count = 0;
  for (item_t* next; list != NULL; list = next, ++count) {
    next = list->next;
    xfree(list);
  }
  return count;
}

static void add_families(int first) {
  for (int i = first; i < first + 500; ++i) {
    char name[32];
    snprintf(name, sizeof name, "type%d", i);
    pf_family* family = pf_register(name, 64, 8);
    for (int j = 0; j < 200; ++j) CHECK(pf_alloc(family, 1) != NULL);
    pf_ignore_family(family);
  }
}

enum { PAGE = 4096, MOST_PAGES = 2 * (256 << 20) / PAGE };

/* Gives the slot that holds the number of the address's page, or the empty one where it belongs. */
static uintptr_t* slot_of_page(uintptr_t address) {
  static uintptr_t seen[MOST_PAGES];
  size_t slot = address / PAGE * 40503 % MOST_PAGES;
  while (seen[slot] != 0 && seen[slot] != address / PAGE) slot = (slot + 1) % MOST_PAGES;
  return &seen[slot];
}

/* The counts here assume that the test limits the address space to 256 MiB. */
SCENARIO(exhaust_and_carry_on) {
  add_families(0);
  item_t* first = fill(pf_register("first", 1000, 8));
  for (const item_t* item = first; item != NULL; item = item->next) {
    const uintptr_t start = (uintptr_t)item;
    *slot_of_page(start) = start / PAGE;
    *slot_of_page(start + 999) = (start + 999) / PAGE;
  }
  CHECK(empty(first) > 100000);
  item_t* second = fill(pf_register("second", 2000, 8));
  for (const item_t* item = second; item != NULL; item = item->next)
    CHECK(*slot_of_page((uintptr_t)item) == 0 && *slot_of_page((uintptr_t)item + 1999) == 0);
  CHECK(empty(second) > 50000);
  add_families(500);
  void* most = pf_alloc(pf_find("first"), 140000);
  CHECK(most != NULL);
  xfree(most);
  CHECK(pf_validate() == 1);
}

SCENARIO(exit_exhausted) {
  fill(PF_REGISTER(item_t));
  static void* volatile taken;
  while ((taken = malloc(100)) != NULL) {
  }
}

SCENARIO(alternate_pages) {
  enum { COUNT = 60000 };
  static void* pages[COUNT];
  pf_family* family = pf_register("page", 65000, 8);
  for (size_t i = 0; i < COUNT; ++i) CHECK((pages[i] = pf_alloc(family, 1)) != NULL);
  for (size_t i = 0; i < COUNT; i += 2) xfree(pages[i]);
  pf_trim();
  FILE* maps = fopen("/proc/self/maps", "r");
  int mappings = 0;
  for (int c; (c = fgetc(maps)) != EOF;) mappings += c == '\n';
  CHECK(mappings > 0 && mappings < 1000);
  pf_release_family(family);
}

int main(int argc, char** argv) { return act_out(argc, argv); }
