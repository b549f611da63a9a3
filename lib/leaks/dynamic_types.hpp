// Learns the C++ type of an untyped block from the vtable pointer at its start. That needs no
// symbols, since a vtable leads to the type's name.
#pragma once

#include "heap/pages/settings.hpp"
#include "leaks/scratch.hpp"
#include "os/memory.hpp"
#include "os/memory_reader.hpp"

namespace pagefam::leaks {

// A type is the place of its mangled name in a list of texts, and 0 stands for none.
using TypeId = std::uint32_t;
using TypeNames = ScratchVector<char>;

// Gives the name that reports use, or nothing for 0.
std::string name_of(TypeId type, const TypeNames& names);

class DynamicTypes {
 public:
  explicit DynamicTypes(os::MemoryReader& reader) : reader_(reader) {}

  // The block must not be freed meanwhile. This allocates nothing.
  std::uintptr_t first_word_of(const std::byte* block, std::size_t bytes) noexcept {
    if (bytes < sizeof(void*)) return 0;
    // A block that starts with a whole page may have made a guard of it.
    const bool may_fault = bytes >= os::kSmallestPage && address_of(block) % os::kSmallestPage == 0;
    const std::uintptr_t word =
        may_fault ? word_at(address_of(block)) : heap::read_word(address_of(block));
    return heap::settings.sanitizer ? os::sanitizer::as_defined(word) : word;
  }

  TypeId of(std::uintptr_t first_word) {
    return first_word != 0 && first_word % sizeof(void*) == 0 &&
                   !contains(gap_, reinterpret_cast<const void*>(first_word))
               ? of_vtable(first_word)
               : 0;
  }

  TypeNames names{'\0'};

 private:
  TypeId of_vtable(std::uintptr_t address);
  TypeId read_type(std::uintptr_t vtable);
  void list_modules();
  std::uintptr_t word_at(std::uintptr_t address) noexcept;
  bool append_name_of(std::uintptr_t type_info);

  os::MemoryReader& reader_;
  bool is_listed_ = false;
  ScratchVector<Range> modules_;  // A vtable lies in one of these. They are in order of address.
  Range gap_;                     // The last word that was in no module lay in here.
  ScratchMap<std::optional<TypeId>> known_;
  std::size_t refuted_ = 0;
};

}  // namespace pagefam::leaks
