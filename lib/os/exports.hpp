// The functions that loaded modules export, read straight from their tables. Unlike dlsym this
// never allocates, leaves dlerror alone, and does not depend on how the caller was linked.
#pragma once

#include <link.h>

#include <string_view>

#include "base/bytes.hpp"
#include "base/function_ref.hpp"

namespace pagefam::os {

// One module's table of symbols. It is valid while the module is loaded.
class Exports {
 public:
  Exports() noexcept = default;  // This one has no functions.
  explicit Exports(const dl_phdr_info& module) noexcept;

  // Gives the exports of the module that holds an address.
  static Exports at(const void* address) noexcept;

  // Gives the exports of the module whose function of this name the code at `user` would be bound
  // to. The modules that came with the program go first, then the user and what it needs.
  static Exports providing(std::string_view name, const void* user = nullptr) noexcept;

  // Gives null if the module has no such function.
  void* find(std::string_view name) const noexcept;

  bool imports(const char* name) const noexcept;
  bool holds(const void* address) const noexcept { return contains(memory_, address); }

  // Makes later lookups in this module find the functions of `others` that have the same name, for
  // each name that is wanted. Gives false if the system forbids that.
  bool redirect_to(const Exports& others, bool (*is_wanted)(const char* name)) const noexcept;

 private:
  using Symbol = ElfW(Sym);

  std::span<Symbol> symbols() const noexcept;
  // A function can have a symbol for each of its versions.
  void for_each_function_named(std::string_view name, FunctionRef<Symbol&> visit) const noexcept;
  bool needs(std::string_view path) const noexcept;

  std::uintptr_t bias_ = 0;
  Range memory_;
  const ElfW(Dyn) * dynamic_ = nullptr;
  Symbol* symbols_ = nullptr;
  const char* names_ = nullptr;
  const std::uint32_t* gnu_hashes_ = nullptr;
  const std::uint32_t* old_hashes_ = nullptr;
  bool are_symbols_executable_ = false;  // Some linkers put them in one segment with the code.
};

}  // namespace pagefam::os
