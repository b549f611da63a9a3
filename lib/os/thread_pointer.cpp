// Defines the thread-local variables of all layers, as one. The symbol is "unique",
// so the loader binds every module to one definition, even plugins that cannot see each other.
//
// An executable exports it for its plugins. A reference to an exported thread-local variable needs
// a relocation, on which glibc crashes in a -static-pie program. So the link flags redirect the
// executable's own references, with --wrap, to a second name that it does not export. That works
// only on references from other object files, which is why this one holds nothing else.
#include "os/locals.hpp"

[[gnu::used]] static __thread pagefam::os::Locals storage __asm__("pf_locals");

#define PF_DEFINE(name) \
  __asm__(".globl " name "\n.type " name ", %gnu_unique_object\n.set " name ", pf_locals")

PF_DEFINE(PF_ABI_NAME(thread));
PF_DEFINE("__wrap_" PF_ABI_NAME(thread));
