// Stands for a program that allocates through helpers, and knows nothing of pagefam.
#include <dlfcn.h>
#include <unistd.h>

#include <atomic>
#include <set>
#include <string>
#include <thread>
#include <vector>

#include "../../support/scenario.h"

// NOLINTBEGIN(bugprone-reserved-identifier): the unwinder exports these, and has no header for them
extern "C" void __register_frame(void* tables);
extern "C" void __deregister_frame(void* tables);
// NOLINTEND(bugprone-reserved-identifier)

namespace {

void* volatile last;

[[gnu::noinline]] void* checked_malloc(size_t bytes) {
  void* block = malloc(bytes);  // @wrapper
  CHECK(block != nullptr);
  return block;
}

[[gnu::always_inline]] inline void make_record() {
  last = checked_malloc(24);  // @inlined
}

SCENARIO(through_wrapper) {
  free(checked_malloc(24));
  make_record();  // @caller
  last = nullptr;
}

SCENARIO(through_libraries) {
  last = strdup("one");    // @first_copy
  last = strdup("other");  // @second_copy
  auto* numbers = new std::vector<int>;
  numbers->resize(100);  // @resize
  last = numbers;
  last = nullptr;
}

SCENARIO(copy_of_a_tree) {
  std::set<int> numbers;
  for (int i = 0; i < 1000; ++i) numbers.insert(i);
  last = new std::set<int>(numbers);
  last = nullptr;
}

// Each number takes a path of its own through the recursion.
[[gnu::noinline]] void descend(unsigned number, unsigned bits) {
  if (bits == 0) return free(checked_malloc(24));
  if (number % 2 == 0) {
    descend(number / 2, bits - 1);
    __asm__ volatile("nop");
  } else {
    descend(number / 2, bits - 1);
    __asm__ volatile("");
  }
}

SCENARIO(with_endless_stacks) {
  for (unsigned number = 0; number < 1U << 21; ++number) descend(number, 21);
}

SCENARIO(in_a_plugin_before_chdir) {
  void* plugin = dlopen("./leaky.so", RTLD_NOW);
  CHECK(plugin != nullptr);
  reinterpret_cast<void (*)()>(dlsym(plugin, "lose"))();
  CHECK(chdir("/") == 0);
}

// A JIT registers unwind tables for its code. The system's unwinder sorts new tables on the next
// throw, and calls malloc for that while it holds its lock.
SCENARIO(with_jit_tables) {
  alarm(60);
  static char code[64];
  struct [[gnu::packed]] {
    uint32_t common_length = 12, common_id = 0;
    uint8_t version = 1, letters = 0, code_factor = 1, data_factor = 0x78, return_column = 16;
    uint8_t padding[3] = {};
    uint32_t length = 20, distance_to_common = 20;
    const void* start = code;
    size_t bytes = sizeof code;
    uint32_t end = 0;
  } tables alignas(8);
  std::atomic<bool> done{false};
  std::thread other([&] {
    while (!done) free(checked_malloc(24));
  });
  for (int i = 0; i < 100; ++i) {
    __register_frame(&tables);
    try {
      throw std::to_string(i);
    } catch (const std::string&) {
      __deregister_frame(&tables);
    }
  }
  done = true;
  other.join();
}

}  // namespace

int main(int argc, char** argv) { return act_out(argc, argv); }
