// Builds random stacks out of every kind of frame, and checks pagefam's unwinder against the
// system's at the end of each. It is optimised, and has no frame pointers.
// Usage: walks PLUGIN OTHER_PLUGIN
#include <alloca.h>
#include <dlfcn.h>
#include <execinfo.h>
#include <ucontext.h>
#include <unistd.h>

#include <random>
#include <vector>

#include "../../support/scenario.h"
#include "heap/origins/stack.hpp"

namespace {

using namespace pagefam;

constexpr size_t kDepth = 64;
constexpr size_t kStackBytes = 1 << 20;

std::mt19937 dice(1);  // NOLINT(cert-msc51-cpp,cert-msc32-c): a failure must be repeatable
size_t steps_left;
size_t comparisons;
void (*relay)(void (*)());

void step();

[[gnu::noinline]] void compare() {
  static heap::StackRoot root{&root};
  std::array<void*, kDepth + 1> expected{};
  auto count = static_cast<size_t>(backtrace(expected.data(), expected.size()));
  const os::Registers from = PF_CALLERS_REGISTERS();
  const heap::Stack* stack = heap::stacks::capture(
      {root.key, root.guesses, from, reinterpret_cast<void*>(from.pc)}, kDepth);
  CHECK(stack != nullptr && stack->depth == count - 1);
  for (; stack != nullptr; stack = stack->inner()) {
    // An interrupted instruction is stored plus one, so that it reads like a return address.
    const bool was_interrupted = stack->inner() != nullptr && stack->inner()->rule.is_signal;
    CHECK(stack->address == address_of(expected[--count]) + (was_interrupted ? 1 : 0));
  }
  ++comparisons;
}

// Steps on while the memory is in use, so that the caller's frame has to stay.
[[gnu::always_inline]] inline void step_with(void* memory) {
  __asm__ volatile("" : : "r"(memory) : "memory");
  step();
  __asm__ volatile("" : : "r"(memory) : "memory");
}

[[gnu::noinline]] void recurse(unsigned times) {
  times == 0 ? step() : recurse(times - 1);
  __asm__ volatile("");
}

[[gnu::noinline]] void with_large_frame() {
  std::array<char, 20000> memory;
  step_with(memory.data());
}

[[gnu::noinline]] void with_alloca() { step_with(alloca(dice() % 9000)); }

[[gnu::noinline]] void realigned() {
  alignas(256) char memory = 0;
  step_with(&memory);
}

[[gnu::noinline]] void realigned_with_alloca() {
  alignas(128) void* memory = alloca(dice() % 500);
  step_with(&memory);
}

void through_libc() {
  std::array<int, 2> numbers{};
  qsort(numbers.data(), 2, sizeof(int), [](const void*, const void*) { return step(), 0; });
}

void in_handler(int flags) {
  struct sigaction action {};
  action.sa_handler = [](int) { step(); };
  action.sa_flags = SA_NODEFER | flags;
  CHECK(sigaction(SIGUSR1, &action, nullptr) == 0 && raise(SIGUSR1) == 0);
}

// The stack is set for this one signal, unless the caller is already running on one.
void on_signal_stack() {
  stack_t before{};
  sigaltstack(nullptr, &before);
  if ((before.ss_flags & SS_DISABLE) == 0) return in_handler(0);
  std::vector<char> memory(kStackBytes);
  const stack_t stack{memory.data(), 0, memory.size()};
  CHECK(sigaltstack(&stack, nullptr) == 0);
  in_handler(SA_ONSTACK);
  CHECK(sigaltstack(&before, nullptr) == 0);
}

void in_fiber() {
  std::vector<char> memory(kStackBytes);
  ucontext_t back;
  ucontext_t fiber;
  getcontext(&fiber);
  fiber.uc_stack = {memory.data(), 0, memory.size()};
  fiber.uc_link = &back;
  makecontext(&fiber, step, 0);
  CHECK(swapcontext(&back, &fiber) == 0);
}

void in_thread() {
  pthread_join(start_thread([](void* none) { return step(), none; }, nullptr), nullptr);
}

[[gnu::noinline]] void step() {
  constexpr std::array kKinds{+[] { recurse(dice() % 6); },
                              with_large_frame,
                              with_alloca,
                              realigned,
                              realigned_with_alloca,
                              through_libc,
                              +[] { in_handler(0); },
                              on_signal_stack,
                              in_fiber,
                              in_thread,
                              +[] { relay(step); }};
  steps_left-- == 0 ? compare() : kKinds[dice() % kKinds.size()]();
  __asm__ volatile("");
}

}  // namespace

int main(int argc, char** argv) {
  CHECK(argc == 3);
  heap::find_permanent_modules();
  // The two plugins take turns under one name, and the loader puts them at one address.
  for (int round = 0; round < 20; ++round) {
    unlink("plugin.so");
    CHECK(symlink(argv[1 + round % 2], "plugin.so") == 0);
    void* plugin = dlopen("./plugin.so", RTLD_NOW);
    CHECK(plugin != nullptr);
    relay = reinterpret_cast<decltype(relay)>(dlsym(plugin, "relay"));
    for (int walk = 0; walk < 100; ++walk) {
      steps_left = dice() % 12;
      step();
    }
    CHECK(dlclose(plugin) == 0);
  }
  printf("%zu stacks agree\n", comparisons);
}
