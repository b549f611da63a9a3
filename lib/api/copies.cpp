// A process can hold several copies of this library: in the executable, in plugins, and preloaded.
// This file decides which of them starts, and lets the preloaded one find the executable's.
#include <link.h>
#include <sys/auxv.h>

#include "api/untyped.hpp"
#include "heap/runs/run_table.hpp"
#include "os/modules.hpp"
#include "process/start.hpp"

namespace pagefam::api::untyped {
namespace {

// Only the copy that the process uses starts itself. A copy stays idle if the dynamic loader bound
// its symbols to another, or if the executable has a copy of its own.
[[gnu::constructor(101)]] void on_load() noexcept {
  if (heap::run_table::is_the_published_copy() && host() == nullptr) process::start();
}

}  // namespace

// An ELF note that holds the distance from itself to this copy's table of calls. A symbol would not
// do: an executable exports nothing unless asked to, but its notes can always be read.
__asm__(".pushsection .note.pagefam, \"a\", %note\n"
        ".p2align 2\n"
        ".long 20, 4, 1\n"
        "1: .ascii \"" PF_ABI_NAME(untyped) "\"\n"
        ".fill 20 - (. - 1b)\n"
        ".long pf_own_untyped - .\n"
        ".popsection");

const Calls* host() noexcept {
  const std::span headers(reinterpret_cast<const ElfW(Phdr)*>(getauxval(AT_PHDR)),
                          getauxval(AT_PHNUM));
  const auto self = std::ranges::find(headers, ElfW(Word){PT_PHDR}, &ElfW(Phdr)::p_type);
  // Such a program is static, so nothing is preloaded into it.
  if (self == headers.end()) return nullptr;
  const Range note = os::find_note(address_of(headers.data()) - self->p_vaddr, headers.data(),
                                   headers.size(), PF_ABI_NAME(untyped), 1);
  if (note.empty()) return nullptr;
  const auto* calls = reinterpret_cast<const Calls*>(
      note.data() + *reinterpret_cast<const std::int32_t*>(note.data()));
  return calls != &pf_own_untyped ? calls : nullptr;
}

}  // namespace pagefam::api::untyped
