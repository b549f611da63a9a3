#include "api/entries.hpp"

#include "process/start.hpp"

namespace pagefam::api {
namespace {

[[gnu::constructor(101)]] void on_load() noexcept {
  if (&leader() == &pf_own_entries) process::start();
}

}  // namespace

#define PF_ADDRESS(name, ...) own::name,
extern "C" [[gnu::used]] constinit const Entries pf_own_entries{
    {PF_ABI_NUMBER, sizeof(Entries)}, untyped::kCalls,      tools,
    heap::run_table::entries.data(),  own::print_to_string, PF_FOR_EACH_ENTRY(PF_ADDRESS)};
#undef PF_ADDRESS

// A symbol would not do, since a module may export none. Its notes can always be read.
__asm__(
    ".pushsection .note.pagefam, \"a\", %note\n"
    ".p2align 2\n"
    ".long 8, 4, 1\n"
    ".asciz \"" PF_NOTE_OWNER
    "\"\n"
    ".long pf_own_entries - .\n"
    ".popsection");

const Entries* pf_detail_find_leader() noexcept {
  return reinterpret_cast<const Entries*>(&process::copies::leader_of(pf_own_entries.version));
}

}  // namespace pagefam::api
