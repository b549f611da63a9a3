// The modules that stacks lead through. A record copies all that a report needs, so that it
// outlives a plugin.
#pragma once

#include <atomic>

#include "base/hash.hpp"
#include "os/modules.hpp"

namespace pagefam::heap {

// Counts the loader's calls of malloc, once stacks are on. Loading a plugin always calls malloc, so
// we notice when one replaces another. It stays 0 if pagefam does not serve malloc, and then every
// capture has to ask the loader.
inline constinit std::atomic<std::uint64_t> loader_calls{0};

struct Module {
  // Tells whether the address still belongs to this module, and not to one that took its place.
  bool is_at(std::uintptr_t address) const noexcept {
    const std::uint64_t calls = loader_calls.load(std::memory_order_relaxed);
    return (calls != 0 && checked_at.load(std::memory_order_relaxed) == calls) ||
           check(address, calls);
  }
  bool check(std::uintptr_t address, std::uint64_t calls) const noexcept;
  std::uint64_t hash() const noexcept { return mix(0, loaded.bias); }

  os::LoadedModule loaded;  // Its name is a copy.
  const char* path = "";    // It is absolute if that could be learnt, and empty for the program.
  Range build_id;           // This is a copy too.
  const std::byte* build_id_in_module = nullptr;
  std::atomic<bool> is_permanent{false};
  mutable std::atomic<std::uint64_t> checked_at{0};  // It was still loaded at this count of calls.
};

// Code that no module holds, such as a JIT's, gets a record with no name. Gives null when memory
// has run out.
const Module* module_at(std::uintptr_t address) noexcept;

// Learns which modules can never be unloaded. Frames in those then need no check.
void find_permanent_modules() noexcept;

}  // namespace pagefam::heap
