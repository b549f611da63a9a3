#include "os/executable.hpp"

#include <link.h>
#include <sys/auxv.h>
#include <sys/mman.h>

#include <cstring>

#include "base/bytes.hpp"
#include "os/proc.hpp"

namespace pagefam::os {
namespace {

// Gives nothing for a table that does not lie inside the file.
template <class Entry>
std::span<const Entry> table_in(Range file, std::size_t offset, std::size_t bytes) noexcept {
  if (offset > file.size() || bytes > file.size() - offset || offset % alignof(Entry) != 0)
    return {};
  return {reinterpret_cast<const Entry*>(file.data() + offset), bytes / sizeof(Entry)};
}

void search_file(Range file, std::string_view prefix, FunctionRef<std::string_view, void*> visit) {
  const auto& elf = *reinterpret_cast<const ElfW(Ehdr)*>(file.data());
  const std::uintptr_t bias = _r_debug.r_map->l_addr;
  // The file is the loader's if that was started as a command.
  if (bias + elf.e_entry != getauxval(AT_ENTRY)) return;
  const auto sections = table_in<ElfW(Shdr)>(file, elf.e_shoff, elf.e_shnum * sizeof(ElfW(Shdr)));
  const auto table = std::ranges::find(sections, ElfW(Word){SHT_SYMTAB}, &ElfW(Shdr)::sh_type);
  if (table == sections.end() || table->sh_link >= sections.size()) return;
  const auto names =
      table_in<char>(file, sections[table->sh_link].sh_offset, sections[table->sh_link].sh_size);
  // Searching the names first is far quicker than looking at every symbol.
  if (names.empty() || names.back() != '\0' ||
      memmem(names.data(), names.size(), prefix.data(), prefix.size()) == nullptr)
    return;
  for (const ElfW(Sym) & symbol : table_in<ElfW(Sym)>(file, table->sh_offset, table->sh_size)) {
    if (ELF64_ST_TYPE(symbol.st_info) != STT_FUNC || symbol.st_shndx == SHN_UNDEF ||
        symbol.st_name >= names.size())
      continue;
    if (const std::string_view name = &names[symbol.st_name]; name.starts_with(prefix))
      visit(name, reinterpret_cast<void*>(bias + symbol.st_value));
  }
}

}  // namespace

void for_each_function_named(std::string_view prefix, FunctionRef<std::string_view, void*> visit) {
  const Descriptor file = proc::open("/proc/self/exe");
  struct stat status {};
  if (fstat(file.number(), &status) != 0) return;
  const auto bytes = static_cast<std::size_t>(status.st_size);
  void* image = mmap(nullptr, bytes, PROT_READ, MAP_PRIVATE, file.number(), 0);
  if (image == MAP_FAILED) return;
  search_file({static_cast<const std::byte*>(image), bytes}, prefix, visit);
  munmap(image, bytes);
}

}  // namespace pagefam::os
