#include "os/redirect.hpp"

#include <link.h>
#include <sys/mman.h>
#include <unistd.h>

#include <string_view>

#include "base/bytes.hpp"

namespace pagefam::os {
namespace {

struct Exports {
  std::uintptr_t bias = 0;
  std::span<ElfW(Sym)> symbols;
  const char* names = nullptr;
  int protection = PROT_READ;  // It is that of the first segment, which has the symbols.
};

// A GNU hash table has a chain for each bucket, and the last chain ends at the last symbol.
std::size_t count_symbols(const std::uint32_t* table) noexcept {
  const std::span buckets(table + 4 + 2 * std::size_t{table[2]}, table[0]);
  std::size_t last = std::ranges::max(buckets);
  while (last >= table[1] && (buckets.data()[buckets.size() + last - table[1]] & 1) == 0) ++last;
  return last + 1;
}

Exports exports_of(const void* address) noexcept {
  Dl_info info;
  link_map* module = nullptr;
  if (dladdr1(address, &info, reinterpret_cast<void**>(&module), RTLD_DL_LINKMAP) == 0) return {};
  const auto find = [&](ElfW(Sxword) tag) -> void* {
    const ElfW(Dyn)* entry = module->l_ld;
    while (entry->d_tag != tag && entry->d_tag != DT_NULL) ++entry;
    const std::uintptr_t value = entry->d_un.d_ptr;  // The loader adjusts it only if it can write.
    return entry->d_tag != tag
               ? nullptr
               : reinterpret_cast<void*>(value < module->l_addr ? value + module->l_addr : value);
  };
  const auto* hashes = static_cast<const std::uint32_t*>(find(DT_GNU_HASH));
  if (hashes == nullptr) return {};
  const auto* elf = static_cast<const ElfW(Ehdr)*>(info.dli_fbase);
  const std::span headers(reinterpret_cast<const ElfW(Phdr)*>(address_of(elf) + elf->e_phoff),
                          elf->e_phnum);
  const auto first = std::ranges::find(headers, ElfW(Word){PT_LOAD}, &ElfW(Phdr)::p_type);
  return {module->l_addr,
          {static_cast<ElfW(Sym)*>(find(DT_SYMTAB)), count_symbols(hashes)},
          static_cast<const char*>(find(DT_STRTAB)),
          (first->p_flags & PF_X) != 0 ? PROT_READ | PROT_EXEC : PROT_READ};
}

bool is_function(const ElfW(Sym) & symbol) noexcept {
  return ELF64_ST_TYPE(symbol.st_info) == STT_FUNC && symbol.st_shndx != SHN_UNDEF;
}

}  // namespace

bool redirect_exports(const void* original, const void* replacements,
                      bool (*is_wanted)(std::string_view)) noexcept {
  const Exports theirs = exports_of(original);
  const Exports ours = exports_of(replacements);
  const std::uintptr_t start = address_of(theirs.symbols.data());
  const std::size_t lead = start % static_cast<std::size_t>(getpagesize());
  const auto protect = [&](int protection) {
    return mprotect(reinterpret_cast<void*>(start - lead), lead + theirs.symbols.size_bytes(),
                    protection) == 0;
  };
  if (theirs.symbols.empty() || ours.symbols.empty() || !protect(theirs.protection | PROT_WRITE))
    return false;
  for (const ElfW(Sym) & own : ours.symbols) {
    const std::string_view name = ours.names + own.st_name;
    if (!is_function(own) || !is_wanted(name)) continue;
    for (ElfW(Sym) & other : theirs.symbols) {
      if (is_function(other) && name == theirs.names + other.st_name)
        other.st_value = ours.bias + own.st_value - theirs.bias;
    }
  }
  return protect(theirs.protection);
}

}  // namespace pagefam::os
