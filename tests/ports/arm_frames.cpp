// Checks that a stack goes on through the frames that only AArch64 has: those that hold scalable
// vectors, and those whose return address is signed together with the program counter.
#include <arm_sve.h>
#include <sys/auxv.h>

#include "../support/scenario.h"
#include "heap/origins/stack.hpp"

// No compiler that the project is tested with writes this table yet, so the function is in
// assembly.
extern "C" void signed_with_pc(void (*call)());
__asm__(R"(
  .text
signed_with_pc:
  .cfi_startproc
  .cfi_escape 0x2C
  stp x29, x30, [sp, -16]!
  .cfi_def_cfa_offset 16
  .cfi_offset 29, -16
  .cfi_offset 30, -8
  blr x0
  ldp x29, x30, [sp], 16
  ret
  .cfi_endproc
)");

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
  from_main([] { signed_with_pc(look_for_main); });
  from_main(with_a_local_vector);
  from_main([] { with_saved_vectors(svdup_s32(1)); });
  printf("%d stacks reach main\n", stacks_that_reach_main);
}
