// Checks that a stack goes on through frames that hold AArch64's scalable vectors.
#include <arm_sve.h>
#include <sys/auxv.h>

#include "../support/scenario.h"
#include "heap/origins/stack.hpp"

namespace {

using namespace pagefam;

std::uintptr_t place_in_main;
int stacks_that_reach_main;

[[gnu::noinline]] void look_for_main() {
  static heap::StackRoot root{&root};
  const os::Registers from = PF_CALLERS_REGISTERS();
  for (const heap::Stack* frame = heap::stacks::capture(
           {root.key, root.guesses, from, reinterpret_cast<void*>(from.pc)}, 16);
       frame != nullptr; frame = frame->inner())
    stacks_that_reach_main += frame->address == place_in_main ? 1 : 0;
}

[[gnu::noinline]] void with_a_local_vector() {
  svint32_t vector = svdup_s32(1);
  __asm__ volatile("" : : "r"(&vector) : "memory");
  look_for_main();
  __asm__ volatile("" : : "r"(&vector) : "memory");
}

// A function that takes a vector has to save its caller's vectors.
[[gnu::noipa]] svint32_t with_saved_vectors(svint32_t vector) {
  look_for_main();
  return svadd_x(svptrue_b32(), vector, 1);
}

[[gnu::noipa]] void from_main(void (*call)()) {
  place_in_main = address_of(__builtin_return_address(0));
  call();
  __asm__ volatile("");
}

}  // namespace

int main() {
  CHECK((getauxval(AT_HWCAP) & HWCAP_SVE) != 0);
  heap::find_permanent_modules();
  from_main(with_a_local_vector);
  from_main([] { with_saved_vectors(svdup_s32(1)); });
  printf("%d stacks reach main\n", stacks_that_reach_main);
}
