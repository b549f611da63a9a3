// Calls what glibc and LeakSanitizer offer beside malloc and free.
#include <malloc.h>

#include <thread>
#include <vector>

#include "../../support/scenario.h"

// NOLINTBEGIN(bugprone-reserved-identifier): their names
extern "C" {
void* __libc_malloc(size_t);
void __libc_free(void*);
[[gnu::weak]] void __lsan_ignore_object(const void*);
[[gnu::weak]] void __lsan_disable();
[[gnu::weak]] void __lsan_enable();
[[gnu::weak]] void __lsan_register_root_region(const void*, size_t);
[[gnu::weak]] void __lsan_unregister_root_region(const void*, size_t);
[[gnu::weak]] void __lsan_do_leak_check();
[[gnu::weak]] int __lsan_do_recoverable_leak_check();
const char* __lsan_default_suppressions() { return "leak:lose_by_design\nleak:nothing\n"; }
int __lsan_is_turned_off() { return getenv("TURNED_OFF") != nullptr ? 1 : 0; }
}
// NOLINTEND(bugprone-reserved-identifier)

namespace {

void* volatile global;

void in_a_thread(void (*work)()) { std::thread(work).join(); }

[[gnu::noinline]] void lose() {
  global = malloc(123);
  global = nullptr;
}

[[gnu::noinline]] void lose_by_design() {
  lose();
  global = nullptr;
}

SCENARIO(second_names) { free(__libc_malloc(10)), __libc_free(malloc(10)); }

SCENARIO(inquiries) {
  constexpr size_t kBytes = 10'000'000;
  std::vector<char*> blocks(kBytes / 1000);
  for (char*& block : blocks) block = new char[1000]();
  global = malloc(kBytes);
  const struct mallinfo2 full = mallinfo2();
  CHECK(full.uordblks + full.hblkhd >= 2 * kBytes && full.arena == full.uordblks + full.fordblks);
  CHECK(malloc_usable_size(blocks[0]) == 1000 && malloc_usable_size(global) >= kBytes);
  malloc_stats();
  CHECK(malloc_info(0, stdout) == 0 && malloc_info(1, stdout) != 0);
  free(global);
  for (char* block : blocks) delete[] block;
  CHECK(mallinfo2().uordblks < kBytes / 10 && malloc_trim(0) == 1 &&
        mallinfo2().arena < kBytes / 10);
}

SCENARIO(empty_blocks) {
  for (int i = 0; i < 200; ++i) {
    void* block = malloc(0);  // NOLINT(clang-analyzer-optin.portability.UnixAPI)
    memset(block, 'x', malloc_usable_size(block));
    block = realloc(block, 5000);
    CHECK(*static_cast<char*>(block) == 'x');
    free(block);
  }
}

SCENARIO(excuses) {
  in_a_thread([] {
    __lsan_ignore_object(new void*(malloc(1)));
    for (int i = 0; i < 200; ++i) free(malloc(123));
    __lsan_disable(), __lsan_disable(), __lsan_enable();
    for (int i = 0; i < 200; ++i) lose();
    __lsan_enable();
    lose_by_design();
  });
}

SCENARIO(excuses_end) {
  in_a_thread([] { __lsan_disable(), __lsan_enable(), lose(); });
}

// The region lies in a block that nothing else points to.
SCENARIO(root_regions) {
  static uintptr_t inverted;
  in_a_thread([] {
    void** region = new void*(malloc(1));
    *region = new std::pair(*region, region);
    __lsan_register_root_region(region, sizeof *region);
    inverted = ~reinterpret_cast<uintptr_t>(region);
  });
  CHECK(__lsan_do_recoverable_leak_check() == 0);
  in_a_thread(
      [] { __lsan_unregister_root_region(reinterpret_cast<void*>(~inverted), sizeof(void*)); });
  printf("%d", __lsan_do_recoverable_leak_check());
}

SCENARIO(check_then_lose) {
  __lsan_do_leak_check();
  in_a_thread(lose);
  __lsan_do_leak_check();
}

SCENARIO(lose_then_check) {
  in_a_thread(lose);
  __lsan_do_leak_check();
  abort();
}

}  // namespace

int main(int argc, char** argv) { return act_out(argc, argv); }
