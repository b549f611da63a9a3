// The variable through which inline code finds its thread's caches.
//
// An executable exports it for its plugins. A reference to an exported thread-local variable needs
// a relocation, on which glibc crashes in a -static-pie program. So the link flags redirect the
// executable's own references, with --wrap, to a second name that is not exported. That works only
// on references from other object files, which is why this one holds nothing else.
#include "heap/thread_state.hpp"

constinit pagefam::heap::thread_state::EmptyTable pagefam::heap::thread_state::no_caches{};

__thread pf_thread* pf_detail_thread = &pagefam::heap::thread_state::no_caches.header;

extern "C" {
[[gnu::alias(PF_ABI_NAME(thread))]] [[gnu::visibility("hidden")]] extern __thread pf_thread*
    pf_unexported_thread __asm__("__wrap_" PF_ABI_NAME(thread));
}
