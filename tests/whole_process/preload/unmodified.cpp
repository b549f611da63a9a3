// Stands for a program that knows nothing of pagefam, and loses or keeps blocks from malloc and
// new.
#include <fcntl.h>
#include <malloc.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <ucontext.h>
#include <unistd.h>

#include <atomic>
#include <cstdint>
#include <new>
#include <string>
#include <thread>
#include <vector>

#include "../../support/scenario.h"

void allocate_under_library_lock();

namespace {

constexpr size_t kStack = 1 << 18;  // A stack of this many bytes has ample room for any scenario.

void* volatile global;
thread_local void* volatile per_thread;
std::atomic<bool> ready;  // A scenario's thread sets this once the main thread may go on.

bool aligned(void* block, size_t align) {
  const bool result = block != nullptr && reinterpret_cast<uintptr_t>(block) % align == 0;
  free(block);
  return result;
}

// Checks what malloc and new promise. The test also runs this on glibc, to show that the promises
// are glibc's own.
SCENARIO(contract) {
  const volatile size_t odd = 100;
  const volatile size_t vast = SIZE_MAX - 100;
  for (size_t bytes = 0; bytes < 20000; bytes += 1 + bytes / 100) {
    errno = 77;
    void* block = malloc(bytes);
    void* volatile unsized = block;  // _FORTIFY_SOURCE would allow only the bytes asked for.
    CHECK(malloc_usable_size(block) >= bytes &&
          aligned(memset(unsized, 1, malloc_usable_size(block)), 16) && errno == 77);
    auto* zeroed = static_cast<char*>(calloc(bytes + 1, 1));
    CHECK(zeroed[0] == 0 && zeroed[bytes] == 0 && realloc(zeroed, 0) == nullptr);
    CHECK(aligned(memalign(64, bytes), 64) && aligned(aligned_alloc(8192, bytes), 8192) &&
          aligned(memalign(odd, bytes), 128));
  }
  void* kept = strdup("kept");
  CHECK(malloc(vast) == nullptr && errno == ENOMEM && calloc(vast, 2) == nullptr &&
        pvalloc(vast) == nullptr);
  CHECK(realloc(kept, vast) == nullptr && reallocarray(kept, vast, 4) == nullptr);
  CHECK(strcmp(static_cast<char*>(kept = reallocarray(kept, 1 << 20, 4)), "kept") == 0 &&
        aligned(kept, 16));
  CHECK(posix_memalign(&kept, 24, 8) == EINVAL && posix_memalign(&kept, 4, 8) == EINVAL &&
        posix_memalign(&kept, 64, vast) == ENOMEM);
  CHECK(posix_memalign(&kept, 1 << 22, 8) == 0 && aligned(kept, 1 << 22));
  CHECK(aligned(valloc(1), 4096) && aligned(pvalloc(1), 4096) && malloc_usable_size(nullptr) == 0);

  CHECK(operator new(vast, std::nothrow) == nullptr);
  void* wide = operator new[](10, std::align_val_t{512});
  CHECK(reinterpret_cast<uintptr_t>(wide) % 512 == 0);
  operator delete[](wide, std::align_val_t{512});
  std::set_new_handler([] { throw 5; });
  try {
    global = operator new(vast);
  } catch (int) {
    return;
  }
  CHECK(false);
}

SCENARIO(lose) {
  global = new char[123];  // @lose
  global = nullptr;
}

SCENARIO(lose_hot) {
  std::vector<char*> blocks(1000);
  for (char*& block : blocks) block = new char[24];
  for (size_t i = 1; i < blocks.size(); ++i) delete[] blocks[i];
}

// By the last round each call takes the fast path, and that round's block from new is lost.
SCENARIO(lose_from_a_hot_site) {
  std::thread([] {
    const size_t bytes = std::stoul(getenv("BYTES"));
    const size_t align = std::stoul(getenv("ALIGN"));
    for (int left = 200; left >= 0; --left) {
      void* from_c = memalign(align, bytes);
      void* from_new = operator new (bytes, std::align_val_t{align});
      CHECK(malloc_usable_size(from_c) >= bytes && aligned(from_c, align));
      CHECK(reinterpret_cast<uintptr_t>(from_new) % align == 0);
      if (left != 0) operator delete (from_new, std::align_val_t{align});
    }
  }).join();
}

// Blocks of the size OTHER get spare room, from realloc or an exact run, and so their cells are as
// large as those of the size BYTES. One block of that size is lost.
SCENARIO(lose_beside_roomy_blocks) {
  std::thread([] {
    const size_t bytes = std::stoul(getenv("BYTES"));
    const size_t other = std::stoul(getenv("OTHER"));
    for (int left = 600; left >= 0; --left) {
      if (left < 300) free(realloc(malloc(1), other));
      void* volatile block = malloc(bytes);
      if (left != 0) free(block);
    }
  }).join();
}

// The lost cell is the first of a fresh mapping, whose address the heap itself remembers.
SCENARIO(lose_first_cell) {
  std::thread([] {
    const size_t bytes = std::stoul(getenv("BYTES"));
    for (int i = 0; i < 100; ++i) operator delete(operator new(bytes));
    global = new char[bytes];
    global = nullptr;
  }).join();
}

// The kernel lists the block as two mappings, and the second points back to it.
SCENARIO(lose_a_split_block) {
  std::thread([] {
    constexpr size_t kWords = 1 << 20;
    auto** table = new void*[kWords];
    table[kWords - 1] = table;
    const uintptr_t middle = reinterpret_cast<uintptr_t>(table + kWords / 2) & -65536;
    CHECK(madvise(reinterpret_cast<void*>(middle), 65536, MADV_DONTDUMP) == 0);
  }).join();
}

// The only copies of the pointer are left in memory that has gone back to the heap's reserve.
SCENARIO(lose_through_idle_memory) {
  std::thread([] {
    char* lost = new char[123];
    for (const size_t count : {100, 10000, 300000}) {
      std::vector<std::vector<char*>> copies(3000000 / count, std::vector<char*>(count / 4, lost));
      global = copies.data();
    }
    global = nullptr;
  }).join();
}

SCENARIO(lose_in_ended_thread) {
  std::thread([] { per_thread = new char[123]; }).join();
}

// A join returns before the kernel has finished with the thread. Here that takes long, because the
// thread has the only descriptor of a large file.
SCENARIO(lose_in_ending_thread) {
  std::thread([] {
    per_thread = new char[123];
    if (unshare(CLONE_FILES) == 0) posix_fallocate(memfd_create("large", 0), 0, 200 << 20);
  }).join();
}

SCENARIO(lose_and_quick_exit) {
  lose();
  _exit(0);
}

SCENARIO(keep_everywhere) {
  global = &(new char[1000])[500];
  per_thread = new void*(new int);
  void* own = mmap(nullptr, size_t{1} << 30, PROT_READ | PROT_WRITE,
                   MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  CHECK(own != MAP_FAILED);
  static_cast<void**>(own)[123456789] = &(new char[5 << 20])[4 << 20];

  static std::atomic<int> started;
  for (const bool spins : {false, true}) {
    std::thread([spins] {
      block_all_signals();
      per_thread = new int;
      void* in_register = new int;
      for (++started;;) {
        if (!spins) pause();
        __asm__ volatile("" : "+r"(in_register));
      }
    }).detach();
  }
  while (started < 2) std::this_thread::yield();
  void* volatile on_stack = new int;
  exit(on_stack == nullptr ? 1 : 0);
}

SCENARIO(main_thread_leaves_first) {
  std::thread([main_thread = pthread_self()] {
    pthread_join(main_thread, nullptr);
    lose();
    exit(0);
  }).detach();
  pthread_exit(nullptr);
}

SCENARIO(lose_thread_argument) {
  pthread_join(start_thread([](void* argument) { return argument; }, new char[123]), nullptr);
}

// At many moments, memmove has some of the pointers in vector registers alone.
SCENARIO(keep_in_vector_registers) {
  static void* blocks[64];
  for (void*& block : blocks) block = new int;
  std::thread([] {
    constexpr size_t kBytes = sizeof blocks - sizeof(void*);
    for (ready = true;;) {
      void* moved = blocks[0];
      memmove(&blocks[0], &blocks[1], kBytes);
      __atomic_store_n(&blocks[63], moved, __ATOMIC_RELEASE);  // gcc would drop a plain store.
      memmove(&blocks[1], &blocks[0], kBytes);
      __atomic_store_n(&blocks[0], moved, __ATOMIC_RELEASE);
    }
  }).detach();
  while (!ready) std::this_thread::yield();
  usleep(1000);
}

SCENARIO(keep_an_empty_array) {
  const volatile size_t none = 0;
  global = new std::vector<int>[none];
}

SCENARIO(exit_on_a_small_stack) {
  const auto lose_and_exit = [](void*) -> void* {
    lose();
    exit(0);
  };
  pthread_join(start_on_stack(nullptr, PTHREAD_STACK_MIN, lose_and_exit), nullptr);
}

// The stacks of these threads overflow glibc's cache of stacks. That makes an ending thread call
// free after its destructors have run.
SCENARIO(detach_idle_threads) {
  for (int round = 0; round < 20; ++round) {
    for (int i = 0; i < 16; ++i)
      pthread_detach(start_thread([](void* none) { return usleep(2000), none; }, nullptr));
    usleep(10000);
  }
}

SCENARIO(keep_behind_a_guard_page) {
  auto* stack = static_cast<void**>(operator new (65536, std::align_val_t{4096}));
  stack[1000] = new int;
  global = stack;
  CHECK(mprotect(stack, 4096, PROT_NONE) == 0);
}

ucontext_t fiber;

void make_fiber(ucontext_t& context, void* stack, void (*work)()) {
  getcontext(&context);
  context.uc_stack = {stack, 0, kStack};
  makecontext(&context, work, 0);
}

// Maps a guard with two stacks above it, and gives the lower stack.
char* map_two_stacks() {
  void* guard =
      mmap(nullptr, 3 * kStack, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  CHECK(guard != MAP_FAILED && mprotect(guard, kStack, PROT_NONE) == 0);
  return static_cast<char*>(guard) + kStack;
}

[[gnu::noinline]] void switch_to_fiber() {
  void* volatile suspended[100] = {new int};
  ucontext_t here;
  swapcontext(&here, &fiber);
  global = suspended[0];
}

SCENARIO(keep_below_a_fiber) {
  char stack[kStack];
  make_fiber(fiber, stack, [] { exit(0); });
  switch_to_fiber();
}

// The lower of two fibers in one mapping is suspended, and the upper one runs.
SCENARIO(keep_in_a_slab_of_fibers) {
  std::thread([] {
    char* stacks = map_two_stacks();
    ucontext_t lower;
    make_fiber(lower, stacks, switch_to_fiber);
    make_fiber(fiber, stacks + kStack, [] {
      for (ready = true;;) pause();
    });
    setcontext(&lower);
  }).detach();
  while (!ready) std::this_thread::yield();
}

void* sleep_forever(void* /*unused*/) {
  for (;;) pause();
}

[[gnu::noinline]] void keep_in_a_frame_and_exit() {
  void* volatile kept[100] = {new int};
  usleep(10000);
  exit(kept[0] == nullptr ? 1 : 0);
}

SCENARIO(keep_below_a_threads_stack) {
  alignas(64) char stack[kStack];
  start_on_stack(stack, kStack, sleep_forever);
  keep_in_a_frame_and_exit();
}

// In glibc's record of the thread, the key's slot looks like the bounds of a stack that starts at
// address 1. A check that believed it would miss the global.
SCENARIO(keep_beside_a_key) {
  global = new int;
  std::thread([] {
    pthread_key_t key;
    pthread_key_create(&key, nullptr);
    pthread_setspecific(key, reinterpret_cast<void*>(pthread_self()));
    ready = true;
    sleep_forever(nullptr);
  }).detach();
  while (!ready) std::this_thread::yield();
}

// The last flush of stdio never returns, so a watchdog thread has to end the process.
SCENARIO(end_by_watchdog) {
  const auto stuck = [](void*, const char*, size_t) -> ssize_t {
    for (ready = true;;) pause();
  };
  fputc('x', fopencookie(nullptr, "w", {nullptr, stuck, nullptr, nullptr}));
  std::thread([] {
    while (!ready) usleep(1000);
    _exit(7);
  }).detach();
}

// One guarded mapping has an ended thread's stack, reused for data, and above it a live thread's.
SCENARIO(keep_around_supplied_stacks) {
  char* stacks = map_two_stacks();
  pthread_join(start_on_stack(stacks, kStack, [](void* none) { return none; }), nullptr);
  reinterpret_cast<void**>(stacks)[10] = new int;
  if (getenv("WITH_LIVE_THREAD") != nullptr) start_on_stack(stacks + kStack, kStack, sleep_forever);
}

// The signal that stops the main thread for the check also ends its sleep, so it races to exit with
// status 0 before the verdict.
SCENARIO(lose_while_main_sleeps) {
  std::thread([] {
    usleep(20000);
    lose();
    exit(0);
  }).detach();
  usleep(20000000);
  _exit(0);
}

// A child that is forked during the check at exit must not inherit its locks.
SCENARIO(fork_during_exit) {
  for (int i = 0; i < 100000; ++i) global = new void*(global);
  std::thread([] {
    for (signal(SIGCHLD, SIG_IGN);; usleep(200)) {
      if (fork() != 0) continue;
      global = new char[100000];
      _exit(0);
    }
  }).detach();
  usleep(5000);
}

[[gnu::noinline]] void strew_on_the_stack(uintptr_t inverted) {
  volatile uintptr_t words[1024];
  for (size_t i = 0; i < std::size(words); ++i) words[i] = ~(i < 900 ? inverted : UINTPTR_MAX);
}

// The sleeping thread has left stale copies of the lost pointer below its stack pointer. The frame
// of the signal that stops it lands on them and has unwritten gaps, which must not count as roots.
SCENARIO(lose_below_a_sleeping_thread) {
  static volatile uintptr_t inverted;
  std::thread([] { inverted = ~reinterpret_cast<uintptr_t>(new char[123]); }).join();
  std::thread([] {
    usleep(1);
    operator delete(operator new(1));  // With global new alone, this is how a thread gets known.
    strew_on_the_stack(inverted);
    for (ready = true;;) usleep(100000);
  }).detach();
  while (!ready) usleep(1000);
}

// Forks while others allocate under the lock of a library's fork handler, and under stdio's.
SCENARIO(fork_among_locks) {
  std::thread([] {
    for (;;) allocate_under_library_lock();
  }).detach();
  std::thread([] {
    for (;;) fflush(nullptr);
  }).detach();
  std::thread([] {
    for (FILE* text = fopen("/proc/self/maps", "r");; rewind(text)) {
      char* line = nullptr;
      size_t room = 0;
      CHECK(getdelim(&line, &room, 0, text) > 0);
      free(line);
    }
  }).detach();
  for (int i = 0; i < 60; ++i) {
    if (fork() == 0) _exit(0);
    int status = -1;
    CHECK(wait(&status) > 0 && status == 0);
  }
}

}  // namespace

int main(int argc, char** argv) { return act_out(argc, argv); }
