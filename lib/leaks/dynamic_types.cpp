#include "leaks/dynamic_types.hpp"

#include "base/type_names.hpp"
#include "os/mappings.hpp"

namespace pagefam::leaks {

std::string name_of(TypeId type, const TypeNames& names) {
  return type != 0 ? named_after_container(simplified_type(demangled(&names[type]))) : "";
}

// A module is a file that has code mapped. Its mappings follow each other.
void DynamicTypes::list_modules() {
  is_listed_ = true;
  os::MappingsBuffer lines;
  std::size_t file = 0;
  bool has_code = false;
  Range whole;
  const auto finish_file = [&] {
    if (has_code) modules_.push_back(whole);
  };
  os::for_each_mapping(lines, [&](const os::Mapping& mapping) {
    if (mapping.shared || !mapping.path.starts_with('/')) return;
    if (const std::size_t hash = std::hash<std::string_view>()(mapping.path);
        std::exchange(file, hash) != hash) {
      finish_file();
      whole = mapping.memory;
      has_code = false;
    }
    whole = {whole.data(), end_of(mapping.memory)};
    has_code = has_code || mapping.executable;
  });
  finish_file();
}

TypeId DynamicTypes::of_vtable(std::uintptr_t address) {
  // Blocks may start with pointers to any number of constants, and testing each takes system calls.
  constexpr std::size_t kMostRefuted = 100'000;
  if (!is_listed_) list_modules();
  const auto* pointer = reinterpret_cast<const std::byte*>(address);
  const auto next =
      std::ranges::upper_bound(modules_, pointer, {}, [](Range module) { return module.data(); });
  const std::byte* const before =
      next != modules_.begin() ? next[-1].data() + next[-1].size() : nullptr;
  if (pointer >= before) {
    gap_ = {before,
            (next != modules_.end() ? address_of(next->data()) : PTRDIFF_MAX) - address_of(before)};
    return 0;
  }
  if (refuted_ >= kMostRefuted) return 0;
  std::optional<TypeId>& type = known_[{address, 0}];
  if (!type && (type = read_type(address)) == 0U) ++refuted_;
  return *type;
}

std::uintptr_t DynamicTypes::word_at(std::uintptr_t address) noexcept {
  std::uintptr_t word = 0;
  return reader_.copy_value(address, word) ? word : 1;
}

// A type_info has its own vtable pointer, and then its name.
bool DynamicTypes::append_name_of(std::uintptr_t type_info) {
  constexpr std::size_t kLongestName = 4096;
  const auto* at = reinterpret_cast<const std::byte*>(word_at(type_info + sizeof(void*)));
  for (const std::size_t start = names.size(); names.size() - start < kLongestName;) {
    const Range part = reader_.read_some({at, 256}).bytes;
    for (const std::byte byte : part) {
      if (names.emplace_back(static_cast<char>(byte)) == '\0') return true;
    }
    if (part.empty()) break;
    at += part.size();
  }
  return false;
}

// Before a vtable come the distance to the whole object's start, and the type_info. That in turn
// has to be an object of one of the C++ runtime's classes for describing a class.
TypeId DynamicTypes::read_type(std::uintptr_t vtable) {
  const std::size_t start = names.size();
  if (word_at(vtable - 2 * sizeof(void*)) != 0) return 0;
  const std::uintptr_t type_info = word_at(vtable - sizeof(void*));
  bool is_class = append_name_of(word_at(word_at(type_info) - sizeof(void*)));
  const std::string_view kind = is_class ? &names[start] : "";
  is_class = kind.starts_with("N10__cxxabiv1") && kind.ends_with("class_type_infoE");
  names.resize(start);
  if (is_class && append_name_of(type_info))
    return static_cast<TypeId>(start + (names[start] == '*' ? 1 : 0));
  names.resize(start);
  return 0;
}

}  // namespace pagefam::leaks
