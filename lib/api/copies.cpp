// A process can hold several copies of this library: in the executable, in plugins, and preloaded.
// This file decides which of them starts, and lets the preloaded one find the executable's.
#include <link.h>
#include <sys/auxv.h>

#include "api/untyped.hpp"
#include "heap/runs/run_table.hpp"
#include "process/start.hpp"

namespace pagefam::api::untyped {
namespace {

// The ELF note that leads to a copy's table of calls. A symbol would not do: an executable exports
// nothing unless asked to, but its notes can always be read.
struct Note {
  ElfW(Nhdr) header;
  std::array<char, 20> name;
  std::int32_t distance;  // The table of calls lies this many bytes from this field.
};
constexpr std::array<char, 20> kNoteName{PF_ABI_NAME(untyped)};

const Calls* find_in(const std::byte* notes, std::size_t bytes, std::size_t align) noexcept {
  for (std::size_t at = 0; at + sizeof(Note) <= bytes;) {
    const auto& note = *reinterpret_cast<const Note*>(notes + at);
    if (note.name == kNoteName)
      return reinterpret_cast<const Calls*>(reinterpret_cast<const std::byte*>(&note.distance) +
                                            note.distance);
    at = round_up(
        round_up(at + sizeof note.header + note.header.n_namesz, align) + note.header.n_descsz,
        align);
  }
  return nullptr;
}

// Only the copy that the process uses starts itself. A copy stays idle if the dynamic loader bound
// its symbols to another, or if the executable has a copy of its own.
[[gnu::constructor(101)]] void on_load() noexcept {
  if (heap::run_table::is_the_published_copy() && host() == nullptr) process::start();
}

}  // namespace

// Emits this copy's Note.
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
  const std::byte* base = reinterpret_cast<const std::byte*>(headers.data()) - self->p_vaddr;
  for (const ElfW(Phdr) & header : headers) {
    const Calls* calls = header.p_type == PT_NOTE
                             ? find_in(base + header.p_vaddr, header.p_memsz,
                                       std::max<std::size_t>(header.p_align, 4))
                             : nullptr;
    if (calls != nullptr) return calls != &pf_own_untyped ? calls : nullptr;
  }
  return nullptr;
}

}  // namespace pagefam::api::untyped
