// The list of families that PAGEFAM_GUARD names.
#pragma once

#include <string_view>

#include "base/function_ref.hpp"
#include "heap/pages/settings.hpp"

namespace pagefam::heap {

// Commas part the names, but for those inside a template's arguments.
inline void for_each_guard_name(FunctionRef<std::string_view> visit) noexcept {
  for (std::string_view rest = settings.guards.families; !rest.empty();) {
    std::size_t end = 0;
    for (int depth = 0; end < rest.size() && (depth != 0 || rest[end] != ','); ++end)
      depth += rest[end] == '<' ? 1 : rest[end] == '>' ? -1 : 0;
    std::string_view name = rest.substr(0, end);
    name = name.substr(0, name.find_last_not_of(' ') + 1);
    while (name.starts_with(' ')) name.remove_prefix(1);
    if (name.starts_with("struct ")) name.remove_prefix(std::string_view("struct ").size());
    if (!name.empty()) visit(name);
    rest.remove_prefix(std::min(end + 1, rest.size()));
  }
}

// A name also covers the families of its derived classes, such as "Node (derived)".
inline bool is_guard_name_of(std::string_view name, std::string_view family) noexcept {
  return family.starts_with(name) &&
         (family.size() == name.size() || family.substr(name.size()).starts_with(" ("));
}

inline bool is_to_be_guarded(std::string_view family) noexcept {
  bool is_named = settings.guards.covers_all;
  for_each_guard_name(
      [&](std::string_view name) { is_named = is_named || is_guard_name_of(name, family); });
  return is_named;
}

}  // namespace pagefam::heap
