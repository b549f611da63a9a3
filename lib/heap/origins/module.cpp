#include "heap/origins/module.hpp"

#include <cstring>

#include "heap/origins/intern_table.hpp"
#include "heap/origins/text.hpp"
#include "heap/pages/locks.hpp"
#include "heap/pages/side.hpp"
#include "os/keepers.hpp"
#include "os/mappings.hpp"

namespace pagefam::heap {
namespace {

constinit Module no_module;

// Both are written under locks::origins. Records are found by bias, since a plugin that is loaded
// again and again leaves one for each address.
constinit InternTable<Module> modules;
constinit std::array<std::uintptr_t, 1024> permanent_biases{};  // The first is the count.

bool matches(const Module& module, const os::LoadedModule& loaded) noexcept {
  if (loaded.name == nullptr || module.loaded.name == nullptr)
    return loaded.name == module.loaded.name;
  // With the same bias, a module's first page is mapped, and the old id's place can be read.
  return module.loaded.bias == loaded.bias && module.loaded.unwind_index == loaded.unwind_index &&
         std::strcmp(module.loaded.name, loaded.name) == 0 &&
         (module.build_id.empty() || std::memcmp(module.build_id.data(), module.build_id_in_module,
                                                 module.build_id.size()) == 0);
}

Module* find(const os::LoadedModule& loaded) noexcept {
  return modules.find(mix(0, loaded.bias),
                      [&](const Module& module) { return matches(module, loaded); });
}

// The loader remembers a path as it was given, and the program may have changed directory since.
const char* absolute_path(const char* name, std::uintptr_t address) noexcept {
  auto* buffer = *name != '\0' && *name != '/' ? side::create<os::MappingsBuffer>() : nullptr;
  if (buffer == nullptr) return name;
  const os::ErrnoKeeper keeper;
  const os::Uncancellable uncancellable;
  const char* path = nullptr;
  // A new module usually has the lowest addresses, so the list is seldom read far.
  bool is_found = false;
  const auto look = [&](const os::Mapping& mapping) {
    if (!contains(mapping.memory, reinterpret_cast<const void*>(address))) return;
    is_found = true;
    if (mapping.path.starts_with('/') && !mapping.path.ends_with(" (deleted)"))
      path = intern_text(mapping.path);
  };
  os::for_each_mapping(*buffer, look, is_found);
  side::release(buffer, sizeof *buffer);
  return path != nullptr ? path : name;
}

bool is_listed_as_permanent(const Module& module) noexcept {
  const auto biases = std::span(permanent_biases).subspan(1, permanent_biases[0]);
  return *module.loaded.name == '\0' || std::ranges::count(biases, module.loaded.bias) != 0;
}

}  // namespace

bool Module::check(std::uintptr_t address, std::uint64_t calls) const noexcept {
  if (!matches(*this, os::module_of(reinterpret_cast<const void*>(address - 1)))) return false;
  if (calls != 0) checked_at.store(calls, std::memory_order_relaxed);
  return true;
}

const Module* module_at(std::uintptr_t address) noexcept {
  os::LoadedModule loaded = os::module_of(reinterpret_cast<const void*>(address - 1));
  if (loaded.name == nullptr) return &no_module;
  if (const Module* known = find(loaded)) return known;

  const Range id = os::build_id_of(loaded);
  if ((loaded.name = intern_text(loaded.name)) == nullptr) return nullptr;
  const char* path = absolute_path(loaded.name, address - 1);
  const os::Lock lock(locks::origins);
  if (const Module* raced = find(loaded)) return raced;
  auto* module = side::create_with_tail<Module>(id.size());
  if (module == nullptr) return nullptr;
  auto* copy = reinterpret_cast<std::byte*>(module + 1);
  module->loaded = loaded;
  module->path = path;
  module->build_id = {copy, std::ranges::copy(id, copy).out};
  module->build_id_in_module = id.data();
  module->is_permanent = is_listed_as_permanent(*module);
  return modules.insert(module);
}

void find_permanent_modules() noexcept {
  static constinit std::atomic<bool> are_found{false};
  if (are_found.exchange(true)) return;
  os::for_each_permanent_module([](std::uintptr_t bias) {
    const os::Lock lock(locks::origins);
    if (permanent_biases[0] + 1 < permanent_biases.size())
      permanent_biases[++permanent_biases[0]] = bias;
    modules.find(mix(0, bias), [&](Module& module) {
      if (module.loaded.bias == bias) module.is_permanent = true;
      return false;
    });
  });
}

}  // namespace pagefam::heap
