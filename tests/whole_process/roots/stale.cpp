// Loses blocks whose addresses survive where no program would look for them.
#include <link.h>
#include <sys/mman.h>
#include <threads.h>
#include <unistd.h>

#include <atomic>
#include <span>
#include <string_view>
#include <thread>
#include <vector>

#include "../../support/scenario.h"

namespace {

constexpr size_t kSizes[] = {16, 64, 4096, 5120, 8192, 16384, 1 << 20};
constexpr size_t kRounds = 100;  // Each size gets hot, and so comes both as blocks and as cells.

std::vector<void*>& kept = *new std::vector<void*>;

void in_a_thread(void (*work)()) { std::thread(work).join(); }

// The last word of the block has the only pointer to a new one.
void* make_holder(size_t bytes) {
  auto** holder = static_cast<void**>(malloc(bytes));
  holder[bytes / sizeof(void*) - 1] = malloc(1);
  return holder;
}

SCENARIO(in_reused_blocks) {
  in_a_thread([] {
    for (const size_t bytes : kSizes) {
      for (size_t i = 0; i < kRounds; ++i) {
        free(make_holder(bytes));
        kept.push_back(malloc(bytes));
      }
    }
  });
}

SCENARIO(in_regrown_blocks) {
  in_a_thread([] {
    for (const size_t bytes : kSizes) {
      for (size_t i = 0; i < kRounds; ++i)
        kept.push_back(realloc(realloc(make_holder(bytes), bytes - sizeof(void*)), bytes));
    }
  });
}

SCENARIO(in_end_pointers) {
  in_a_thread([] {
    for (const size_t bytes : kSizes) {
      for (size_t i = 0; i < 2 * kRounds; ++i) {
        auto* block =
            static_cast<char*>(i % 4 < 2 ? malloc(bytes) : realloc(malloc(bytes - 1), bytes));
        if (i % 2 == 0) kept.insert(kept.end(), {block, block + bytes});
      }
    }
  });
}

void* lose(void* unused) {
  void* volatile lost = new char[123];
  return lost != nullptr ? unused : nullptr;
}

struct Segment {
  uintptr_t start, end;
};

// Gives the bounds of a module's variables. The program's own name is empty.
Segment variables_of(std::string_view name) {
  std::pair<std::string_view, Segment> search{name, {}};
  dl_iterate_phdr(
      [](dl_phdr_info* module, size_t, void* argument) {
        auto& [wanted, found] = *static_cast<decltype(search)*>(argument);
        if (std::string_view(module->dlpi_name).find(wanted) == std::string_view::npos) return 0;
        for (const ElfW(Phdr) & header : std::span(module->dlpi_phdr, module->dlpi_phnum)) {
          if (header.p_type != PT_LOAD || (header.p_flags & PF_W) == 0) continue;
          if (found.start == 0) found.start = module->dlpi_addr + header.p_vaddr;
          found.end = module->dlpi_addr + header.p_vaddr + header.p_memsz;
        }
        return 1;
      },
      &search);
  return search.second;
}

// Stands for bytes of a file that happen to equal a block's address.
void write_an_address_at(uintptr_t place) {
  void* page = reinterpret_cast<void*>(place & -static_cast<uintptr_t>(getpagesize()));
  CHECK(mprotect(page, getpagesize(), PROT_READ | PROT_WRITE) == 0);
  *reinterpret_cast<void**>(place) = new char[123];
}

// Each place is the nearest whole word. Where a page has no such room, a block is simply lost.
SCENARIO(beside_the_variables_of_modules) {
  in_a_thread([] {
    constexpr uintptr_t kWord = sizeof(void*);
    const uintptr_t page = getpagesize();
    for (const char* name : {"", "/libc.so", "/libstdc++.so"}) {
      const Segment variables = variables_of(name);
      const uintptr_t before = variables.start / kWord * kWord;
      const uintptr_t after = (variables.end + kWord - 1) / kWord * kWord;
      before % page != 0 ? write_an_address_at(before - kWord) : (void)lose(nullptr);
      after % page != 0 && *name != '\0' ? write_an_address_at(after) : (void)lose(nullptr);
    }
  });
}

// This loses nothing, because the loader allocates from the rest of its last page.
SCENARIO(keep_after_the_variables_of_the_loader) {
  in_a_thread([] {
    write_an_address_at(((variables_of("/ld-").end - 1) | (getpagesize() - 1)) + 1 - sizeof(void*));
  });
}

// From 2.42 on, glibc makes a guard with madvise, so the kernel lists no mapping for it.
SCENARIO(on_a_stack_with_no_listed_guard) {
  in_a_thread([] {
    pthread_attr_t attributes;
    void* lowest = nullptr;
    size_t bytes = 0;
    pthread_getattr_np(pthread_self(), &attributes);
    pthread_attr_getstack(&attributes, &lowest, &bytes);
    pthread_attr_destroy(&attributes);
    void* guard = static_cast<char*>(lowest) - getpagesize();
    constexpr int kInstallGuard = 102;
    CHECK(mprotect(guard, getpagesize(), PROT_READ | PROT_WRITE) == 0);
    madvise(guard, getpagesize(), kInstallGuard);
    lose(nullptr);
  });
}

SCENARIO(on_a_stack_with_no_guard) {
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setguardsize(&attributes, 0);
  pthread_t thread;
  CHECK(pthread_create(&thread, &attributes, lose, nullptr) == 0);
  pthread_join(thread, nullptr);
}

SCENARIO(as_a_c11_argument) {
  in_a_thread([] {
    thrd_t thread;
    int result = 0;
    CHECK(thrd_create(
              &thread, [](void*) { return -5; }, new char[123]) == thrd_success);
    CHECK(thrd_join(thread, &result) == thrd_success && result == -5);
  });
}

std::atomic<pid_t> worker;

pthread_t end_a_thread_with_a_result() {
  const pthread_t thread =
      start_thread([](void*) -> void* { return worker = gettid(), new char[123]; }, nullptr);
  while (worker == 0 || tgkill(getpid(), worker, 0) == 0) usleep(1000);
  return thread;
}

SCENARIO(as_a_joined_result) {
  in_a_thread([] { pthread_join(end_a_thread_with_a_result(), nullptr); });
}
SCENARIO(as_a_detached_result) {
  in_a_thread([] { pthread_detach(end_a_thread_with_a_result()); });
}

// These two lose nothing.
SCENARIO(keep_a_result) { end_a_thread_with_a_result(); }

SCENARIO(keep_an_argument) {
  in_a_thread([] {
    start_thread(
        [](void*) -> void* {
          for (worker = 1;;) pause();
        },
        new char[123]);
    while (worker == 0) usleep(1000);
  });
}

}  // namespace

int main(int argc, char** argv) { return act_out(argc, argv); }
