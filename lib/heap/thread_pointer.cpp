// Defines the thread-local variables, of which inline code sees the first. The symbol is "unique",
// so the loader binds every module to one definition, even plugins that cannot see each other.
//
// An executable exports it for its plugins. A reference to an exported thread-local variable needs
// a relocation, on which glibc crashes in a -static-pie program. So the link flags redirect the
// executable's own references, with --wrap, to a second name that it does not export. That works
// only on references from other object files, which is why this one holds nothing else.
#include "heap/thread_state.hpp"

namespace pagefam::heap::thread_state {

constinit EmptyTable no_caches{};

[[gnu::used]] static __thread os::Locals storage __asm__("pf_locals"){&no_caches.header};

#define PF_DEFINE(name) \
  __asm__(".globl " name "\n.type " name ", %gnu_unique_object\n.set " name ", pf_locals")

PF_DEFINE(PF_ABI_NAME(thread));
PF_DEFINE("__wrap_" PF_ABI_NAME(thread));

}  // namespace pagefam::heap::thread_state
