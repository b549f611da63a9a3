#include "os/exports.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <cstring>

#include "os/keepers.hpp"
#include "os/modules.hpp"

namespace pagefam::os {
namespace {

// A GNU hash table has a header, a filter, buckets, and a hash for each symbol from `first` on. The
// symbols of a bucket follow each other, and the last one's hash is odd.
struct GnuHashes {
  explicit GnuHashes(const std::uint32_t* table) noexcept
      : buckets(table + 4 + 2 * std::size_t{table[2]}, table[0]), first(table[1]) {}

  std::span<const std::uint32_t> buckets;
  std::size_t first;

  // Gives the index after the last symbol of the bucket that starts at `index`.
  std::size_t end_of_bucket(std::size_t index) const noexcept {
    if (index < first) return index;
    while ((buckets.data()[buckets.size() + index - first] & 1) == 0) ++index;
    return index + 1;
  }

  std::size_t start_of_bucket(std::string_view name) const noexcept {
    std::uint32_t hash = 5381;
    for (const char c : name) hash = hash * 33 + static_cast<unsigned char>(c);
    return buckets[hash % buckets.size()];
  }
};

bool is_defined_function(const ElfW(Sym) & symbol) noexcept {
  return ELF64_ST_TYPE(symbol.st_info) == STT_FUNC && symbol.st_shndx != SHN_UNDEF;
}

}  // namespace

Exports::Exports(const dl_phdr_info& module) noexcept : bias_(module.dlpi_addr) {
  for (const ElfW(Phdr) & header : std::span(module.dlpi_phdr, module.dlpi_phnum)) {
    const auto* start = reinterpret_cast<const std::byte*>(bias_ + header.p_vaddr);
    if (header.p_type == PT_DYNAMIC) dynamic_ = reinterpret_cast<const ElfW(Dyn)*>(start);
    if (header.p_type != PT_LOAD) continue;
    if (memory_.empty()) are_symbols_executable_ = (header.p_flags & PF_X) != 0;
    memory_ = {memory_.empty() ? start : memory_.data(), start + header.p_memsz};
  }
  for (const ElfW(Dyn)* entry = dynamic_; entry != nullptr && entry->d_tag != DT_NULL; ++entry) {
    // The loader adds the bias only where it can write to the entry.
    const std::uintptr_t value = entry->d_un.d_ptr;
    void* table = reinterpret_cast<void*>(value < bias_ ? value + bias_ : value);
    if (entry->d_tag == DT_SYMTAB) symbols_ = static_cast<Symbol*>(table);
    if (entry->d_tag == DT_STRTAB) names_ = static_cast<const char*>(table);
    if (entry->d_tag == DT_GNU_HASH) gnu_hashes_ = static_cast<const std::uint32_t*>(table);
    if (entry->d_tag == DT_HASH) old_hashes_ = static_cast<const std::uint32_t*>(table);
  }
}

Exports Exports::at(const void* address) noexcept {
  Exports found;
  for_each_module([&](const dl_phdr_info& module) {
    if (const Exports exports(module); exports.holds(address)) found = exports;
  });
  return found;
}

Exports Exports::providing(std::string_view name, const void* user) noexcept {
  enum Rank { kPermanent, kUser, kNeededByUser, kOther, kNone };
  const Exports users = user != nullptr ? at(user) : Exports();
  std::size_t permanent = 0;  // These modules come first in the loader's list.
  if (user != nullptr) for_each_permanent_module([&](std::uintptr_t) { ++permanent; });

  Exports best;
  Rank best_rank = kNone;
  std::size_t position = 0;
  for_each_module([&](const dl_phdr_info& module) {
    const Exports exports(module);
    const Rank rank = position++ < permanent          ? kPermanent
                      : exports.holds(user)           ? kUser
                      : users.needs(module.dlpi_name) ? kNeededByUser
                                                      : kOther;
    if (rank < best_rank && exports.find(name) != nullptr) best = exports, best_rank = rank;
  });
  return best;
}

bool Exports::imports(const char* name) const noexcept {
  // A GNU hash table leaves the imports out, and they come first.
  const std::span<Symbol> candidates =
      gnu_hashes_ != nullptr ? std::span(symbols_, GnuHashes(gnu_hashes_).first) : symbols();
  return std::ranges::any_of(candidates, [&](const Symbol& symbol) {
    return symbol.st_shndx == SHN_UNDEF && std::strcmp(names_ + symbol.st_name, name) == 0;
  });
}

bool Exports::needs(std::string_view path) const noexcept {
  return is_needed_by(dynamic_, names_, path);
}

std::span<Exports::Symbol> Exports::symbols() const noexcept {
  if (gnu_hashes_ == nullptr) return {symbols_, old_hashes_ != nullptr ? old_hashes_[1] : 0};
  const GnuHashes hashes(gnu_hashes_);
  return {symbols_, hashes.end_of_bucket(std::ranges::max(hashes.buckets))};
}

void Exports::for_each_function_named(std::string_view name,
                                      FunctionRef<Symbol&> visit) const noexcept {
  std::span<Symbol> candidates;
  if (gnu_hashes_ != nullptr) {
    const GnuHashes hashes(gnu_hashes_);
    const std::size_t start = hashes.start_of_bucket(name);
    candidates = {symbols_ + start, symbols_ + hashes.end_of_bucket(start)};
  } else {
    candidates = symbols();
  }
  for (Symbol& symbol : candidates) {
    if (is_defined_function(symbol) && name == names_ + symbol.st_name) visit(symbol);
  }
}

void* Exports::find(std::string_view name) const noexcept {
  std::uintptr_t address = 0;
  for_each_function_named(name, [&](const Symbol& symbol) { address = bias_ + symbol.st_value; });
  return reinterpret_cast<void*>(address);
}

bool Exports::redirect_to(const Exports& others, bool (*is_wanted)(const char*)) const noexcept {
  const ErrnoKeeper keeper;
  const std::span<Symbol> all = symbols();
  const std::size_t lead = address_of(all.data()) % static_cast<std::size_t>(getpagesize());
  const auto protect = [&](int extra) {
    return mprotect(reinterpret_cast<std::byte*>(all.data()) - lead, lead + all.size_bytes(),
                    PROT_READ | (are_symbols_executable_ ? PROT_EXEC : 0) | extra) == 0;
  };
  if (all.empty() || !protect(PROT_WRITE)) return false;
  for (const Symbol& theirs : others.symbols()) {
    const char* name = others.names_ + theirs.st_name;
    if (!is_defined_function(theirs) || !is_wanted(name)) continue;
    for_each_function_named(
        name, [&](Symbol& symbol) { symbol.st_value = others.bias_ + theirs.st_value - bias_; });
  }
  return protect(0);
}

}  // namespace pagefam::os
