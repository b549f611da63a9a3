#include "os/file_remnants.hpp"

#include <link.h>
#include <sys/auxv.h>
#include <unistd.h>

#include "os/modules.hpp"

namespace pagefam::os {
namespace {

using Header = ElfW(Phdr);
using HeaderBuffer = std::array<Header, 32>;  // Linkers write about 14 headers.

// Gives nothing unless the headers are surely the module's.
std::span<const Header> read_headers(MemoryReader& reader, const link_map& module,
                                     HeaderBuffer& buffer) noexcept {
  std::uintptr_t first = getauxval(AT_PHDR);
  std::size_t count = getauxval(AT_PHNUM);
  if (module.l_prev != nullptr) {
    // Nearly every shared library is linked at address 0, where its ELF header then lies.
    ElfW(Ehdr) elf;
    if (!reader.copy_value(module.l_addr, elf) || std::memcmp(elf.e_ident, ELFMAG, SELFMAG) != 0)
      return {};
    first = module.l_addr + elf.e_phoff;
    count = elf.e_phnum;
  }
  const std::span headers = std::span(buffer).first(count <= buffer.size() ? count : 0);
  if (!reader.copy(reinterpret_cast<const void*>(first), std::as_writable_bytes(headers)))
    return {};
  std::uintptr_t dynamic_section = 0;
  for (const Header& header : headers) {
    if (header.p_type == PT_DYNAMIC) dynamic_section = module.l_addr + header.p_vaddr;
  }
  return dynamic_section == address_of(module.l_ld) ? headers : std::span<Header>();
}

void visit_module(const link_map& module, std::span<const Header> headers,
                  FunctionRef<Range> visit) {
  const auto page = static_cast<std::size_t>(getpagesize());
  const auto visit_between = [&](std::uintptr_t start, std::uintptr_t end) {
    if (start < end)
      visit({reinterpret_cast<const std::byte*>(module.l_addr + start), end - start});
  };
  // Segments are in order of address, and two of them may share a page.
  std::uintptr_t previous_end = 0;
  std::uintptr_t remnant_end = 0;
  for (const Header& header : headers) {
    if (header.p_type != PT_LOAD) continue;
    const bool is_writable = (header.p_flags & PF_W) != 0;
    visit_between(previous_end, std::min(remnant_end, header.p_vaddr));
    if (is_writable)
      visit_between(std::max(previous_end, header.p_vaddr / page * page), header.p_vaddr);
    previous_end = header.p_vaddr + header.p_memsz;
    remnant_end = is_writable ? round_up(previous_end, page) : 0;
  }
  // The loader allocates from the rest of its own last page, and the program's may begin the break.
  if (module.l_prev != nullptr && !is_loader({.bias = module.l_addr}))
    visit_between(previous_end, remnant_end);
}

}  // namespace

void for_each_file_remnant(MemoryReader& reader, FunctionRef<Range> visit) {
  link_map module{};
  const link_map* previous = nullptr;
  // A thread that could not be stopped may change the list, so each link is checked both ways.
  for (const link_map* next = _r_debug.r_map;
       next != nullptr && reader.copy_value(address_of(next), module) && module.l_prev == previous;
       previous = std::exchange(next, module.l_next)) {
    HeaderBuffer buffer;
    visit_module(module, read_headers(reader, module, buffer), visit);
  }
}

}  // namespace pagefam::os
